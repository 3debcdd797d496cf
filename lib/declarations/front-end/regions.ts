// Where a name is declared, and which declaration a name means in each part of several files.
import { lastName } from './words';

/** The names of the units, namespaces, classes and routines around a place, the outermost first. */
export type Path = readonly string[];

/** One of the files that are read together. */
export interface TextFile {
  /** Where two files declare the same name, the file with the lower number keeps it in JS. */
  readonly order: number;
  /** The units or namespaces whose names the file may use as its own, with dots, in the order to search them. */
  readonly imports: string[];
  /** It was not given, but is a unit that another file uses. */
  readonly isUsed?: boolean;
}

/** A part of a file. */
export interface Region {
  readonly file: TextFile;
  readonly path: Path;
  /** What is declared here is not for other files. */
  readonly isPrivate?: boolean;
  /** It is inside a routine. What is declared here is not for any other code, or for JS. */
  readonly isLocal?: boolean;
}

export function inside<Outer extends Region>(region: Outer, ...names: string[]): Outer {
  return { ...region, path: [...region.path, ...names] };
}

/** A function of a used unit counts as one of the file that exports it or looks it up. */
export function claimed(region: Region, by: Region): Region {
  return region.file.isUsed && !by.file.isUsed ? { ...region, file: by.file } : region;
}

/** A class may inherit from itself, in a text that is wrong. */
const MOST_ANCESTORS = 16;

interface Named<Item> {
  /** The name, after the path of its region. */
  readonly key: string;
  readonly region: Region;
  readonly item: Item;
}

/** Things of one kind, by their names and regions. A name that is looked up may have dots, as `Api.Timeout` has. */
export class Directory<Item> {
  private readonly byKey = new Map<string, Named<Item>>();
  private readonly byName = new Map<string, Map<string, Named<Item>>>();

  /** `fold` gives the form in which names are compared. `baseOf` gives the path of a class's base, with dots. */
  constructor(
    private readonly fold: (name: string) => string,
    private readonly baseOf: (path: string) => string | undefined = () => undefined,
  ) {}

  add(name: string, region: Region, item: Item): void {
    const named = { key: this.fold([...region.path, name].join('.')), region, item };
    this.byKey.set(named.key, named);

    const namesakes = this.byName.get(this.fold(name)) ?? new Map<string, Named<Item>>();
    this.byName.set(this.fold(name), namesakes);
    namesakes.set(named.key, named);
  }

  /** All that has the name, which has no dots, in any region. */
  all(name: string): Item[] {
    return this.namesakes(name).map(({ item }) => item);
  }

  /** What the language's rules allow the name to mean: from the innermost region out, and then in the file's imports. */
  visible(name: string, from: Region): Item[] {
    if (!this.byName.has(this.fold(lastName(name)))) return [];

    const around = from.path.flatMap((_, up) =>
      this.withAncestors(from.path.slice(0, from.path.length - up).join('.')),
    );
    const keys = [...around, '', ...from.file.imports].map((prefix) => (prefix === '' ? name : `${prefix}.${name}`));
    const found = keys.flatMap((key) => this.byKey.get(this.fold(key)) ?? []);
    return found.filter(({ region }) => !region.isPrivate || region.file === from.file).map(({ item }) => item);
  }

  /** All that has the name outside any routine, but only the nearest: in the same file, or else open to other files. */
  anywhere(name: string, from: Region): Item[] {
    const ending = `.${this.fold(name)}`;
    const found = this.namesakes(lastName(name)).filter(
      ({ key, region }) => !region.isLocal && `.${key}`.endsWith(ending),
    );

    const own = found.filter(({ region }) => region.file === from.file);
    const nearest = own.length > 0 ? own : found.filter(({ region }) => !region.isPrivate);
    return nearest.map(({ item }) => item);
  }

  private namesakes(name: string): Named<Item>[] {
    return [...(this.byName.get(this.fold(name))?.values() ?? [])];
  }

  private withAncestors(path: string): string[] {
    const paths = [path];
    for (let base = this.baseOf(path); base && paths.length < MOST_ANCESTORS; base = this.baseOf(base)) {
      paths.push(base);
    }
    return paths;
  }
}

/** The classes of the texts, and what each inherits from. */
export class Inheritance {
  private readonly classes: Directory<string>;
  private readonly bases = new Map<string, { readonly name: string; readonly region: Region }>();

  constructor(private readonly fold: (name: string) => string) {
    this.classes = new Directory(fold);
  }

  add(name: string, region: Region, base: string | undefined): void {
    const path = [...region.path, name].join('.');
    this.classes.add(name, region, path);
    if (base !== undefined) this.bases.set(this.fold(path), { name: base, region });
  }

  readonly baseOf = (path: string): string | undefined => {
    const base = this.bases.get(this.fold(path));
    return base && this.classes.visible(base.name, base.region)[0];
  };
}
