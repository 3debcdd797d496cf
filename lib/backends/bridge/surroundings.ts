// Keeps the helper's environment, working directory and search path in step with Node's.
import * as path from 'node:path';
import { LoadError } from '../../errors';
import type { BackendRequest } from '../backend';
import { SERVICE } from '../hosted/protocol';

/** Each variable's name and value, under a key that ignores case where Node's system does. */
type Variables = Map<string, readonly [name: string, value: string]>;

/** Runs a service in the helper, whose arguments are texts or null. With `answers`, it gives a text back. */
export type AskHelper = (service: number, texts: readonly (string | null)[], answers?: boolean) => [number, string];

/** Wine gives a Windows program values of its own for these. */
const SET_BY_WINE = /^(PATH|TEMP|TMP|HOME|PWD)$/;
/** Old libraries ask for an executable stack, and since glibc 2.41 get one only in a process that starts with this. */
const EXECUTABLE_STACK = 'glibc.rtld.execstack=2';

const keyOf = (name: string): string => (process.platform === 'win32' ? name.toUpperCase() : name);
const isUnderWine = ({ os }: BackendRequest): boolean => os === 'win32' && process.platform !== 'win32';

/** The environment that the helper should have now. */
export function helperVariables(request: BackendRequest): Variables {
  const variables: Variables = new Map(isUnderWine(request) ? [['WINEDEBUG', ['WINEDEBUG', '-all']]] : []);
  for (const [name, value] of [...Object.entries(process.env), ...Object.entries(request.env ?? {})]) {
    if (value === undefined) variables.delete(keyOf(name));
    else variables.set(keyOf(name), [name, value]);
  }
  const tunables = variables.get('GLIBC_TUNABLES')?.[1] ?? '';
  if (request.os === 'linux' && !tunables.includes('execstack')) {
    variables.set('GLIBC_TUNABLES', ['GLIBC_TUNABLES', [tunables, EXECUTABLE_STACK].filter(Boolean).join(':')]);
  }
  return variables;
}

function workingDirectory(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It has been removed.
    return undefined;
  }
}

/** Only what Node has changed is sent, so that a library's own changes last. */
export class Surroundings {
  private variables: Variables;
  private folder = workingDirectory();
  /** On Windows: the loaded libraries' folders, the latest first, and the entries of PATH that are from Node. */
  private libraryFolders: string[] = [];
  private entries: readonly string[];
  private readonly windowsPaths = new Map<string, string>();

  /** To be made as the helper starts. */
  constructor(
    private readonly request: BackendRequest,
    private readonly ask: AskHelper,
  ) {
    this.variables = helperVariables(request);
    this.entries = isUnderWine(request) ? [] : this.foldersIn('PATH', ';');
  }

  /** `file` is the library that is about to load, if one is. */
  update(file?: string): void {
    const [before, current] = [this.variables, helperVariables(this.request)];
    this.variables = current;
    for (const [key, [name]] of new Map([...before, ...current])) {
      const value = current.get(key)?.[1];
      if (value !== before.get(key)?.[1] && !this.isSetOtherwise(key))
        this.ask(SERVICE.SET_VARIABLE, [name, value ?? null]);
    }
    const folder = this.request.cwd ?? workingDirectory();
    if (folder !== undefined && folder !== this.folder && this.ask(SERVICE.SET_FOLDER, [folder])[0] === 0) {
      throw new LoadError(`The helper cannot work in ${folder}. Check that it exists, and may be entered.`);
    }
    this.folder = folder;
    if (this.request.os === 'win32' && file !== undefined) this.updateSearchPath(file);
  }

  private isSetOtherwise(key: string): boolean {
    return this.request.os === 'win32' && (isUnderWine(this.request) ? SET_BY_WINE.test(key) : key === 'PATH');
  }

  private foldersIn(variable: string, delimiter: string): string[] {
    return (this.variables.get(variable)?.[1] ?? '').split(delimiter).filter(Boolean);
  }

  /** Vendors' DLLs load their plug-ins by name, and were tested with those beside the EXE, which Windows looks at first. */
  private updateSearchPath(file: string): void {
    if (path.isAbsolute(file)) {
      const folder = this.toWindows(path.dirname(file));
      this.libraryFolders = [folder, ...this.libraryFolders.filter((other) => other !== folder)];
      this.ask(SERVICE.PREFER_FOLDER, [folder]);
    }
    // A preferred folder takes the working directory's place in the search.
    const first = [...this.libraryFolders, '.'];
    const fromNode = isUnderWine(this.request)
      ? [...this.foldersIn('WINEPATH', ';'), ...this.foldersIn('PATH', ':')].map((folder) => this.toWindows(folder))
      : this.foldersIn('PATH', ';');
    const entries = [...first, ...fromNode];
    if (entries.join(';') === this.entries.join(';')) return;
    const [, helpers] = this.ask(SERVICE.GET_VARIABLE, ['PATH'], true);
    const others = helpers.split(';').filter((entry) => entry && !this.entries.includes(entry));
    this.ask(SERVICE.SET_VARIABLE, ['PATH', [...new Set([...first, ...others, ...fromNode])].join(';')]);
    this.entries = entries;
  }

  private toWindows(folder: string): string {
    if (!isUnderWine(this.request)) return folder;
    if (!this.windowsPaths.has(folder))
      this.windowsPaths.set(folder, this.ask(SERVICE.WINDOWS_PATH, [folder], true)[1]);
    return this.windowsPaths.get(folder)!;
  }
}
