// Reads some files of Delphi or Free Pascal, and the units that they use.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { targetOf } from '../../abi/toolchains';
import type { DeclarationError } from '../../errors';
import { decode } from '../decode-file';
import type { FrontEnd, Reading } from '../front-end/front-end';
import { LateBindings } from '../front-end/late-binding';
import type { Region } from '../front-end/regions';
import { scan, isDirective } from '../front-end/scanner';
import type { CodeSyntax } from '../front-end/statements';
import { IncludeFinder, readIncluded } from '../preprocessor/includes';
import { isRecoverable, LIMITS, limitAt, type Source, type Token } from '../source';
import { Directives, type Tally } from './directives';
import { Routines } from './routines';
import { givenValue } from './symbols';
import { RULES } from './syntax';
import { TypeReader } from './types';
import { UnitReader, type Project } from './unit';

const CODE: CodeSyntax = {
  separators: ';|begin|end|then|else|do|try|finally|except|repeat|until|initialization|finalization'.split('|'),
  assignment: ':=',
  hasBareFields: true,
};

const UNIT_EXTENSIONS = ['.pas', '.pp'];

/** The units of Delphi and Free Pascal that callconv's built-in types stand for. */
const SYSTEM_UNIT = /^((winapi|system|vcl)\..*|system|windows|sysutils|classes|activex|ctypes)$/i;

/** Starts the text of a used unit in generated bindings, which have no files. A compiler would take it for a comment. */
const USED_MARK = '{ Found through uses }\n';

/** A text that was given, or a unit that one of those uses. */
interface PascalFile {
  readonly source: Source;
  /** The path of its region: the name of its unit, in lower case, unless it has none or another file has the same. */
  readonly path: string;
  readonly isUsed: boolean;
  /** Present once its reading has begun. */
  directives?: Directives;
}

/**
 * Which compiler the text is for. The user's `defines` decide first, then the toolchain, then what the library's file
 * shows, and last the system.
 */
function dialectOf({ options, declarer, origin }: Reading): { isFpc: boolean; unicode: boolean | undefined } {
  const given = (symbol: string): boolean | undefined => {
    const value = givenValue(options, symbol);
    return value === undefined ? undefined : Boolean(value);
  };
  const { os, toolchain } = declarer.target;
  const library = origin();

  const named = toolchain === 'delphi' || toolchain === 'fpc' ? toolchain : library.compiler;
  const compiler = named ?? (os === 'win32' ? 'delphi' : 'fpc');
  const isFpc = given('FPC') ?? compiler === 'fpc';
  const unicode = given('UNICODE') ?? (isFpc ? false : library.unicode);
  return { isFpc, unicode };
}

/** The name after `unit`, in lower case, if the text starts with that. */
function unitNameOf(source: Source): string | undefined {
  let name: string | undefined;
  for (const token of scan(source, () => RULES)) {
    const word = token.text.toLowerCase();
    if (isDirective(token)) continue;
    if (name === undefined && word !== 'unit') return undefined;

    const continuesName = name === undefined || word === '.' || (token.kind === 'name' && /(^|\.)$/.test(name));
    if (!continuesName) return name;
    name = name === undefined ? '' : name + word;
  }
  return undefined;
}

class ProjectReader implements Project {
  readonly files: PascalFile[] = [];
  readonly routines: Routines;
  private readonly lateBindings: LateBindings;
  private readonly finder: IncludeFinder;
  private readonly tally: Tally = { characters: 0, tokens: 0 };
  /** Those that were met while reading, each with the region of its file. */
  private readonly problems: { readonly problem: DeclarationError; readonly region: Region }[] = [];
  /** How many units are being read, each for the one before. */
  private depth = 0;

  constructor(
    private readonly reading: Reading,
    private readonly unicode: boolean | undefined,
  ) {
    const { declarer, options } = reading;
    this.routines = new Routines(declarer);
    this.lateBindings = new LateBindings(declarer, CODE);
    this.finder = new IncludeFinder(options.includePaths ?? [], declarer.target);
  }

  read(): void {
    const files = this.reading.sources.map((source) => this.add(source, source.text.startsWith(USED_MARK)));
    const given = files.filter(({ isUsed }) => !isUsed);
    for (const file of given) this.readOnce(file);
    for (const { problem, region } of this.problems) this.reading.declarer.report(problem, region);
    this.routines.declareAll();
    this.lateBindings.declareAll();
    for (const { path } of given) this.reading.declarer.earlier.units.add(path);
  }

  /** A unit that is not found is no problem: most are Delphi's own. */
  readonly follow = (unit: Token, written: string | undefined): string | undefined => {
    const file = this.files.find(({ path }) => path === unit.text.toLowerCase()) ?? this.load(unit, written);
    if (file === undefined) return undefined;

    if (this.depth >= LIMITS.nesting) throw limitAt(unit, 'The chain of used units is too long', LIMITS.nesting);
    this.depth++;
    this.readOnce(file);
    this.depth--;
    return file.path;
  };

  private add(source: Source, isUsed: boolean): PascalFile {
    const name = unitNameOf(source);
    const isUnique = name && !this.files.some(({ path }) => path === name);
    const file = { source, isUsed, path: isUnique ? name : `#${this.files.length}` };
    this.files.push(file);
    return file;
  }

  /** Looks beside the file that names the unit, and in the include paths. A text that is no file has nothing beside it. */
  private load(unit: Token, written: string | undefined): PascalFile | undefined {
    const { options, declarer, isAlone } = this.reading;
    if (isAlone || SYSTEM_UNIT.test(unit.text)) return undefined;
    // Reading it again would replace its types, and lose their annotations.
    if (declarer.earlier.units.has(unit.text.toLowerCase())) return undefined;

    const from = unit.source.file;
    const names = written === undefined ? UNIT_EXTENSIONS.map((extension) => unit.text + extension) : [written];
    const beside = from === undefined ? [] : [dirname(from)];
    const found = this.finder.findIn([...beside, ...(options.includePaths ?? [])], names);
    if (found === undefined) return undefined;

    const isSameFile = ({ source: { file } }: PascalFile): boolean =>
      file !== undefined && fs.existsSync(file) && fs.realpathSync(file) === found;
    return this.files.find(isSameFile) ?? this.open(found, unit);
  }

  /** A file that cannot be read, or that is no unit, is as good as not found. */
  private open(file: string, at: Token): PascalFile | undefined {
    const { options, declarer } = this.reading;
    declarer.usedUnits.wereOpened = true;
    try {
      const source = decode(readIncluded(file, at), file, options.encoding, false);
      return unitNameOf(source) === undefined ? undefined : this.add(source, true);
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      declarer.usedUnits.failures.push(error);
      return undefined;
    }
  }

  private readOnce(file: PascalFile): void {
    if (file.directives) return;
    const { reading, lateBindings } = this;
    const { isUsed, path } = file;
    const region = { file: { order: this.files.indexOf(file), imports: [], isUsed }, path: [path] };

    const directives = new Directives(reading, this.unicode, this.tally, () => parser.region);
    const parser: TypeReader = new TypeReader(
      directives.wordsOf(file.source),
      directives,
      reading.declarer,
      lateBindings,
      region,
    );
    file.directives = directives;
    const { problems } = reading.declarer;
    const problemsBefore = problems.length;
    new UnitReader(parser, this).read();
    // Each unit that was read meanwhile has taken its own out.
    for (const problem of problems.splice(problemsBefore)) this.problems.push({ problem, region });
  }
}

export const readPascal: FrontEnd = (reading) => {
  const { options, declarer } = reading;
  const { isFpc, unicode } = dialectOf(reading);
  declarer.target = targetOf(declarer.target.arch, declarer.target.os, isFpc ? 'fpc' : 'delphi');
  declarer.anyCase = true;

  const project = new ProjectReader(reading, unicode);
  project.read();

  const texts = project.files.flatMap(({ directives, isUsed }) =>
    directives ? (isUsed ? USED_MARK : '') + directives.expandedText() : [],
  );
  return { texts, defines: { ...options.defines, FPC: isFpc, ...(unicode === undefined ? {} : { UNICODE: unicode }) } };
};
