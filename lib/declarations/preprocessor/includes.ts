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

/** The `c` by which C++ renames some of C's headers, as in <cstdint> and <climits>. */
const CPP_PREFIX = /^c(?=std|limits|math|time|wchar)/;

/** The two sets of built-in declarations: those of the C library and POSIX, and those of Windows. */
export type HeaderFamily = 'c' | 'windows';

/** Which built-in declarations stand in for a header, if it is the system's. */
export function standardFamily(name: string): HeaderFamily | undefined {
  const stem = name.toLowerCase().replace(/\.h$/, '');
  if (WINDOWS_HEADERS.includes(stem)) return 'windows';
  if (C_HEADERS.includes(stem.replace(CPP_PREFIX, '')) || SYSTEM_FOLDERS.test(stem)) return 'c';
  return undefined;
}

/** The folders of installed headers, which count only if the target is this system and that is not Windows. */
function installedFolders({ os, arch }: Target): string[] {
  if (os !== process.platform || os === 'win32') return [];
  const processor = arch === 'x64' ? 'x86_64' : 'i386';
  return ['/usr/local/include', `/usr/include/${processor}-linux-gnu`, '/usr/include'];
}

function isFile(file: string): boolean {
  try {
    return fs.statSync(file).isFile();
  } catch {
    return false;
  }
}

function entriesOf(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}

/** Searches the include paths, and then the system's own folders. */
export class IncludeFinder {
  private readonly folders: readonly string[];
  /** The entries of each folder that was listed, by their names in lower case. */
  private readonly listings = new Map<string, Map<string, string>>();

  constructor(includePaths: readonly string[], target: Target) {
    this.folders = [...includePaths, ...installedFolders(target)];
  }

  /** The real path of the file that `name` means, where the file `from` includes it. */
  find(name: string, quoted: boolean, from: string | undefined): string | undefined {
    return this.findIn(this.foldersToSearch(name, quoted, from), [name]);
  }

  /** The real path of the first of `names` that is in the first folder with any of them. */
  findIn(folders: readonly string[], names: readonly string[]): string | undefined {
    for (const folder of folders) {
      const file = names.map((name) => this.findInFolder(folder, name.replaceAll('\\', '/'))).find(Boolean);
      if (file !== undefined) return fs.realpathSync(file);
    }
    return undefined;
  }

  private foldersToSearch(name: string, quoted: boolean, from: string | undefined): string[] {
    const beside = from === undefined ? '.' : path.dirname(from);
    // A standard header is built in. Only a copy beside the including file, named in quotes, replaces it.
    if (standardFamily(name) !== undefined) return quoted ? [beside] : [];
    return quoted ? [beside, ...this.folders] : [...this.folders, beside];
  }

  /** Finds a file in one folder, ignoring case if need be: headers written on Windows pay no heed to case. */
  private findInFolder(folder: string, name: string): string | undefined {
    const exact = path.resolve(folder, name);
    if (isFile(exact)) return exact;

    let file = path.resolve(folder);
    for (const part of name.split('/')) {
      const entry = this.listing(file).get(part.toLowerCase()) ?? part;
      file = path.join(file, entry);
    }
    return isFile(file) ? file : undefined;
  }

  private listing(folder: string): Map<string, string> {
    let listing = this.listings.get(folder);
    if (listing === undefined) {
      listing = new Map(entriesOf(folder).map((entry) => [entry.toLowerCase(), entry]));
      this.listings.set(folder, listing);
    }
    return listing;
  }
}

/** The bytes of an included file. `at` is where the `#include` names it. */
export function readIncluded(file: string, at: Token): Buffer {
  if (fs.statSync(file).size > LIMITS.size) throw tooLarge(file);
  try {
    return fs.readFileSync(file);
  } catch (error) {
    throw errorAt(at, `Cannot read ${file}: ${(error as NodeJS.ErrnoException).code}`);
  }
}
