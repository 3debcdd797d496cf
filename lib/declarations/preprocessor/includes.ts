// Finds and reads the file that an #include names, and knows the standard headers, which need no file.
import * as fs from 'node:fs';
import * as path from 'node:path';
import type { Target } from '../../abi/toolchains';
import { errorAt, LIMITS, tooLarge, type Token } from '../source';

const C_HEADERS =
  `assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg
  stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string tgmath threads time uchar wchar wctype alloca dirent
  dlfcn endian fcntl features getopt grp malloc memory netdb poll pthread pwd sched semaphore strings syslog termios
  unistd utime`.split(/\s+/);
const WINDOWS_HEADERS = `windows windowsx windef minwindef winbase winnt winuser wingdi winerror winreg winnls winioctl
  winsock winsock2 ws2tcpip wtypes wtypesbase basetsd guiddef initguid objbase ole2 oleauto oaidl unknwn rpc rpcndr
  tchar sal specstrings sdkddkver winapifamily mmsystem commctrl shellapi setupapi crtdefs _mingw _mingw_unicode conio
  io direct process intrin afx afxwin stdafx pch targetver objidl ocidl oleidl olectl propidl`.split(/\s+/);
const SYSTEM_FOLDERS = /^(sys|bits|linux|asm|net|netinet|arpa|machine)\//;

/** Which built-in declarations stand in for a header, if it is the system's. */
export function standardFamily(name: string): 'c' | 'windows' | undefined {
  const stem = name.toLowerCase().replace(/\.h$/, '');
  if (WINDOWS_HEADERS.includes(stem)) return 'windows';
  return C_HEADERS.includes(stem.replace(/^c(?=std|limits|math|time|wchar)/, '')) || SYSTEM_FOLDERS.test(stem)
    ? 'c'
    : undefined;
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Searches the include paths, and the system's own folders where the target is this system and not Windows. */
export class IncludeFinder {
  private readonly folders: readonly string[];
  /** The entries of each folder that was listed, by their names in lower case. */
  private readonly listings = new Map<string, Map<string, string>>();

  constructor(includePaths: readonly string[], target: Target) {
    const installed = target.os === process.platform && target.os !== 'win32';
    const perArch = `/usr/include/${target.arch === 'x64' ? 'x86_64' : 'i386'}-linux-gnu`;
    this.folders = installed ? [...includePaths, '/usr/local/include', perArch, '/usr/include'] : includePaths;
  }

  /** The real path that `name` means in the file `from`. Only a copy beside it replaces a standard header. */
  find(name: string, quoted: boolean, from: string | undefined): string | undefined {
    const beside = from === undefined ? '.' : path.dirname(from);
    let folders = quoted ? [beside, ...this.folders] : [...this.folders, beside];
    if (standardFamily(name) !== undefined) folders = quoted ? [beside] : [];
    for (const folder of folders) {
      const file = this.inFolder(folder, name.replaceAll('\\', '/'));
      if (file !== undefined) return fs.realpathSync(file);
    }
    return undefined;
  }

  /** Finds a file in one folder, in any case if need be: headers written on Windows pay no heed to case. */
  private inFolder(folder: string, name: string): string | undefined {
    const isFile = (file: string): boolean => attempt(() => fs.statSync(file).isFile()) === true;
    const exact = path.resolve(folder, name);
    if (isFile(exact)) return exact;
    let file = path.resolve(folder);
    for (const part of name.split('/')) file = path.join(file, this.listing(file).get(part.toLowerCase()) ?? part);
    return isFile(file) ? file : undefined;
  }

  private listing(folder: string): Map<string, string> {
    let listing = this.listings.get(folder);
    if (listing === undefined) {
      listing = new Map((attempt(() => fs.readdirSync(folder)) ?? []).map((entry) => [entry.toLowerCase(), entry]));
      this.listings.set(folder, listing);
    }
    return listing;
  }
}

export function readIncluded(file: string, at: Token): Buffer {
  if (fs.statSync(file).size > LIMITS.size) throw tooLarge(file);
  try {
    return fs.readFileSync(file);
  } catch (error) {
    throw errorAt(at, `Cannot read ${file}: ${(error as NodeJS.ErrnoException).code}`);
  }
}
