// Decides what each import of a library is bound to.
import type { Guest } from '../guest';
import type { Image, ImportResolver } from './image';
import { missingDependency } from './locate';

/** What the user supplied for an import: by its name, by that without decoration, or by `library#ordinal`. */
export function suppliedImport(imports: ReadonlyMap<string, number>, name: string): number | undefined {
  const undecorated = [name.replace(/^[_@]?(.+)@\d+$/, '$1'), name.replace(/^_|_$/, '')];
  return imports.get(name) ?? imports.get(undecorated[0]) ?? imports.get(undecorated[1]);
}

export function isNamed(image: Image, name: string, ignoreCase: boolean): boolean {
  return image.names.some((own) => own === name || (ignoreCase && own.toLowerCase() === name.toLowerCase()));
}

/** Looks for an import in the loaded libraries, then among the user's functions, then in the built-in run-time. */
export class ImportScope implements ImportResolver {
  constructor(
    private readonly guest: Guest,
    readonly group: readonly Image[],
    readonly others: readonly Image[],
    private readonly imports: ReadonlyMap<string, number>,
  ) {}

  named(library: string): Image | undefined {
    return this.group.find((image) => isNamed(image, library, true));
  }

  standIn(importer: Image, symbol: string | number, library: string | undefined, optional: boolean): number {
    const name = typeof symbol === 'string' ? symbol : `${library?.toLowerCase()}#${symbol}`;
    const address = suppliedImport(this.imports, name) ?? this.guest.runtime.find(library, String(symbol));
    if (address !== 0 || optional) return address;
    // An ELF file seldom says which library an import is from, so any missing one could be to blame.
    const missing = importer.missing.find(
      (each) => library === undefined || each.name.toLowerCase() === library.toLowerCase(),
    );
    if (missing !== undefined) throw missingDependency(missing, name);
    return this.guest.stubs.unsupplied(name, library);
  }
}
