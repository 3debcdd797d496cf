/** Turns what a system's loader says into an error that names the cause. */
import * as path from 'node:path';
import type { Arch } from '../../abi/toolchains';
import { identify, readBinary } from '../../binary';
import { filesNamed, findLibrary } from '../../binary/search';
import { LoadError } from '../../errors';
import type { Module } from '../backend';
import { runtimeAdvice, sideBySideVersion } from '../../binary/windows-dlls';
import { windowsFolders } from '../../binary/windows-folders';

const bits = (arch: string): string => ({ ia32: '32-bit', x64: '64-bit' })[arch] ?? arch;

function notFound(file: string, arch: Arch): LoadError {
  const other = arch === 'ia32' ? 'x64' : 'ia32';
  return new LoadError(
    `No ${bits(arch)} library called ${file} was found in the system's folders. Give a path, such as './${file}', ` +
      `install it, or pass { arch: '${other}' } for a ${bits(other)} one.`,
  );
}

function missingDependency(user: string, name: string, arch: Arch): string {
  const advice = runtimeAdvice(name, arch) ?? `Put the ${bits(arch)} ${name} in the same folder, or install it.`;
  return `${user} needs ${name}, which was not found. ${advice}`;
}

function wrongArchitecture(user: string, found: string, foundArch: string, arch: Arch): string {
  return `${user} is ${bits(arch)} and needs ${path.basename(found)}, but ${found} is ${foundArch}. Replace it with the ${bits(arch)} build.`;
}

export function explainDlerror(file: string, complaint: string, arch: Arch): LoadError {
  // glibc's words, then FreeBSD's and NetBSD's.
  const absent =
    /^(.+?): (?:cannot open shared object file: No such file|wrong ELF class)/.exec(complaint) ??
    /^Shared object "(.+?)" not found/.exec(complaint);
  if (absent) {
    const [, name] = absent;
    const onPath = findLibrary(name, arch, 'elf', (process.env.LD_LIBRARY_PATH ?? '').split(':').filter(Boolean));
    if (onPath) {
      return new LoadError(
        `${name} is in ${path.dirname(onPath)}, but the system's loader reads LD_LIBRARY_PATH only when a process starts. ` +
          'Set it before Node starts, or give the library a new helper: { env: { LD_LIBRARY_PATH: … } }.',
      );
    }
    if (name === file) return notFound(file, arch);
    const [beside] = filesNamed(name, 'elf', [path.dirname(file)]);
    const besideArch = beside && path.isAbsolute(file) ? identify(beside).arch : arch;
    if (besideArch !== arch) return new LoadError(wrongArchitecture(file, beside, bits(besideArch), arch));
    return new LoadError(missingDependency(file, name, arch));
  }
  const symbol = /^(.+?): undefined symbol:? "?([^"]+)/i.exec(complaint);
  if (symbol) {
    return new LoadError(
      `${symbol[1]} uses ${symbol[2]}, which none of the libraries that it names provides. ` +
        'One of them is probably another version than the one it was built for.',
    );
  }
  const advice = /executable stack/.test(complaint)
    ? ". Since glibc 2.41 a process must ask for that when it starts, as callconv's helper does: pass { backend: 'bridge' }."
    : '';
  return new LoadError(`The system's loader refused ${file}: ${complaint}${advice}`);
}

/** Loads a DLL by name as Windows would, or gives the error code. */
type Probe = (name: string) => Module | number;

const [MODULE_NOT_FOUND, FUNCTION_NOT_FOUND, ORDINAL_NOT_FOUND, BAD_FORMAT, INIT_FAILED] = [126, 127, 182, 193, 1114];
const [START_UP_CRASHED, SIDE_BY_SIDE] = [998, 14001];

/** Walks the import tables from `file`, through the DLLs in `folder`, and lists all that is amiss. `probe` tries the others. */
function findProblems(file: string, folder: string, arch: Arch, probe: Probe | undefined, seen: Set<string>): string[] {
  if (seen.has(file)) return [];
  seen.add(file);
  const binary = readBinary(file);
  const user = path.basename(file);

  return binary.dependencies().flatMap((name) => {
    const lacking = (provider: string, provides: (symbol: string | number) => boolean): string[] => {
      const symbols = binary
        .imports()
        .filter(({ library, symbol, weak }) => library === name && !weak && !provides(symbol))
        .map(({ symbol }) => (typeof symbol === 'number' ? `ordinal ${symbol}` : symbol));
      if (symbols.length === 0) return [];
      return [
        `${user} needs ${symbols.join(', ')} from ${name}, but ${provider} has no such function. It is probably another version.`,
      ];
    };

    const [beside] = filesNamed(name, 'pe', [folder]);
    if (beside) {
      try {
        const dependency = readBinary(beside);
        if (dependency.arch !== arch) return [wrongArchitecture(user, beside, bits(dependency.arch), arch)];
        const exported = new Set(dependency.exports().flatMap((entry) => [entry.name, entry.ordinal]));
        return [
          ...lacking(beside, (symbol) => exported.has(symbol)),
          ...findProblems(beside, folder, arch, probe, seen),
        ];
      } catch (error) {
        if (error instanceof LoadError) return [`${user} needs ${name}. ${error.message}`];
        throw error;
      }
    }
    if (!probe) return [];
    // Such a run-time never loads by its bare name, installed or not.
    if (sideBySideVersion(name) && findLibrary(name, arch, 'pe', windowsFolders(name, arch))) return [];
    const module = probe(name);
    if (module === MODULE_NOT_FOUND) return [missingDependency(user, name, arch)];
    if (module === BAD_FORMAT) return [`${user} needs ${name}, but the one on the PATH is not a ${bits(arch)} DLL.`];
    if (typeof module === 'number') return [`${user} needs ${name}, which does not load (Windows error ${module}).`];
    try {
      return lacking(module.path ?? name, (symbol) => module.find(symbol) !== 0);
    } finally {
      module.close();
    }
  });
}

const MEANINGS: Readonly<Record<number, string>> = {
  [MODULE_NOT_FOUND]: 'a DLL that it needs indirectly is missing',
  [FUNCTION_NOT_FOUND]: 'a DLL that it needs indirectly lacks a function',
  [ORDINAL_NOT_FOUND]: 'a DLL that it needs indirectly lacks a function',
  [BAD_FORMAT]: 'it, or a DLL that it needs, is damaged or of another architecture',
  [START_UP_CRASHED]:
    'its start-up code made an invalid memory access. An old or packed DLL may run its data as code, which works only ' +
    'if it is the first library on its machine: see createMachine',
  [SIDE_BY_SIDE]:
    'its manifest asks for an assembly that is not installed, usually the Visual C++ 2005 or 2008 Redistributable of ' +
    "the DLL's architecture, with its latest security update. The Event Viewer names it, under SideBySide",
  [INIT_FAILED]: 'its DllMain reported failure. It may need a driver, a licence or a configuration file',
};

export function explainWindowsError(file: string, code: number, arch: Arch, probe: Probe): LoadError {
  const [found] = path.isAbsolute(file) ? [file] : filesNamed(file, 'pe', windowsFolders(file, arch));
  if (found === undefined && code === MODULE_NOT_FOUND) return notFound(file, arch);
  const foundArch = found === undefined ? arch : identify(found).arch;
  if (foundArch !== arch) {
    return new LoadError(
      `${found} is ${bits(foundArch)}, but was sought as a ${bits(arch)} DLL. Load it by its path, or pass { arch: '${foundArch}' }.`,
    );
  }
  const problems = found === undefined ? [] : findProblems(found, path.dirname(found), arch, probe, new Set());
  if (problems.length > 0) return new LoadError(`${file} does not load. ${problems.join(' ')}`);
  return new LoadError(`${file} does not load: ${MEANINGS[code] ?? 'Windows refused it'} (Windows error ${code}).`);
}

/** Where Windows refuses a DLL whose neighbour lacks a function, Wine loads it, and aborts when that is called. */
export function refuseWhatWineWouldStub(file: string, arch: Arch, probe: Probe): void {
  const problems = path.isAbsolute(file) ? findProblems(file, path.dirname(file), arch, undefined, new Set()) : [];
  const ntdll = problems.length > 0 ? probe('ntdll.dll') : 0;
  if (typeof ntdll !== 'number' && ntdll.find('wine_get_version') !== 0) {
    throw new LoadError(`${file} does not load. ${problems.join(' ')}`);
  }
}
