// Starts the helper process, and explains why it does not start.
import * as path from 'node:path';
import { LoadError } from '../../errors';
import { locateAsset } from '../../assets';
import type { Port } from '../hosted/addon';
import type { Arch, Os } from '../../abi/toolchains';
import { findLibrary, systemFolders } from '../../binary/search';
import { getSystemErrorName } from 'node:util';

const [ENOENT, ENOEXEC, EACCES] = [2, 8, 13];

export interface BridgeOptions {
  readonly arch: Arch;
  readonly os: Os;
  readonly sysroot?: string;
}

export interface Launched {
  readonly port: Port;
  readonly command: readonly string[];
}

function terminated(strings: readonly string[]): Buffer {
  return Buffer.from(strings.map((text) => `${text}\0`).join(''));
}

/** Runs the helper through the sysroot's own loader, with the sysroot's libraries. */
function loaderIn(sysroot: string, { arch }: BridgeOptions): string[] {
  const folders = systemFolders(arch, sysroot);
  const name = arch === 'ia32' ? 'ld-linux.so.2' : 'ld-linux-x86-64.so.2';
  const loader = findLibrary(name, arch, 'elf', folders);
  if (!loader) throw new LoadError(`The sysroot ${sysroot} has no ${name}. Unpack the ${arch} libc6 package into it.`);
  return [loader, '--library-path', folders.join(':')];
}

function explainRefusal(error: number, command: readonly string[], { arch }: BridgeOptions): string {
  const [program] = command;
  if (process.platform === 'win32')
    return `${program} does not start (Windows error ${error}). An antivirus may block it.`;
  if (error === ENOENT && program === 'wine') {
    return 'A DLL needs Wine here, and `wine` is not on the PATH. On Debian: dpkg --add-architecture i386 && apt install wine wine32:i386';
  }
  if (error === ENOENT && program.startsWith('qemu-')) {
    return `This kernel does not run ${arch} programs, and \`${program}\` is not on the PATH. On Debian: apt install qemu-user`;
  }
  if (error === ENOENT) {
    // The helper itself is there, so what is missing is the loader that it names.
    return arch === 'ia32'
      ? 'This system has no 32-bit loader (/lib/ld-linux.so.2). Install libc6-i386 (Debian, Ubuntu), glibc.i686 (Fedora) or lib32-glibc (Arch).'
      : 'This system has no glibc loader for 64-bit programs (/lib64/ld-linux-x86-64.so.2).';
  }
  if (error === EACCES)
    return `${program} may not be executed. Run chmod +x on it, and check that its disk is not mounted noexec.`;
  return `${program} does not start: ${getSystemErrorName(-error)}.`;
}

/** Starts the helper: directly, under Wine for a DLL on Unix, or under qemu where the kernel refuses its code. */
export function launchHelper(options: BridgeOptions, createPort: () => Port): Launched {
  const { arch, os, sysroot } = options;
  const underWine = os === 'win32' && process.platform !== 'win32';
  if (os !== process.platform && !underWine)
    throw new LoadError(`A helper for ${os} cannot run on ${process.platform}.`);
  const helper = locateAsset(path.join(`${os}-${arch}`, os === 'win32' ? 'callconv-helper.exe' : 'callconv-helper'));
  const variables = underWine ? { WINEDEBUG: '-all', ...process.env } : process.env;
  const environment = terminated(Object.entries(variables).map(([name, value]) => `${name}=${value}`));

  let command = underWine
    ? ['wine', helper]
    : [...(sysroot && os === 'linux' ? loaderIn(sysroot, options) : []), helper];
  for (let mayUseQemu = os === 'linux'; ; mayUseQemu = false) {
    const port = createPort();
    const error = port.startHelper(terminated(command), environment, arch === 'x64');
    if (error === 0) return { port, command };
    port.close();
    if (error !== ENOEXEC || !mayUseQemu) throw new LoadError(explainRefusal(error, command, options));
    command = [arch === 'ia32' ? 'qemu-i386' : 'qemu-x86_64', ...command];
  }
}
