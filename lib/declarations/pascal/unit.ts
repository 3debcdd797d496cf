// Reads one file of Delphi or Free Pascal: a unit, a library or a program, or a few declarations from one.
import { blaming } from '../front-end/js-names';
import { inside, type Region } from '../front-end/regions';
import type { Value } from '../front-end/values';
import { errorAt, isRecoverable, type Token } from '../source';
import type { Parser } from './parser';
import { readRoutine, type Routines } from './routines';
import { acceptSection, SectionReader, type Section } from './sections';
import { atDeclaredName, ROUTINE_WORDS, skipBlock, skipDeclaration, skipStatement } from './skipping';

/** Reads the unit that `uses` names, if it can be found, and gives the path of its region. */
export type Follow = (unit: Token, file: string | undefined) => string | undefined;

/** What a file shares with the others that are read with it. */
export interface Project {
  readonly routines: Routines;
  readonly follow: Follow;
}

export class UnitReader {
  private readonly sections: SectionReader;
  private section: Section | undefined;
  /** Whether a routine here has a body, unless it says otherwise. In a few pasted lines this is not known. */
  private hasBodies: boolean | undefined;
  private hasEnded = false;
  /** Tells the regions of routines apart. */
  private bodyCount = 0;

  constructor(
    private readonly parser: Parser,
    private readonly project: Project,
  ) {
    this.sections = new SectionReader(parser);
  }

  /** Reads up to `end.`, after which a compiler ignores the text. */
  read(): void {
    const { words, region } = this.parser;
    const readUntil = (isDone: () => boolean): void => {
      while (!this.hasEnded && !words.atEnd && !isDone()) this.readNext();
    };
    readUntil(() => words.at('implementation'));
    if (!words.accept('implementation')) return;

    this.hasBodies = true;
    this.parser.within({ ...region, isPrivate: true }, () => readUntil(() => false));
  }

  private readNext(): void {
    const { words, declarer, region } = this.parser;
    const start = words.index;
    try {
      if (!this.acceptScaffolding()) this.readDeclaration();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      words.index = start;
      if (!region.isLocal) declarer.problems.push(blaming(words.token.kind === 'name' ? words.token.text : '', error));
      skipDeclaration(words);
    }
  }

  /** Reads one of the things that stand around the declarations, and returns whether there was one. */
  private acceptScaffolding(): boolean {
    const { words } = this.parser;
    const section = acceptSection(this.parser);
    const isKeyword = section === undefined && !atDeclaredName(words);

    if (section) {
      this.section = section;
    } else if (words.accept('interface')) {
      this.hasBodies = false;
    } else if (isKeyword && words.at('library', 'program', 'unit', 'label')) {
      if (words.at('library', 'program')) this.hasBodies = true;
      skipStatement(words);
    } else if (isKeyword && words.accept('uses')) {
      this.readUses();
    } else if (words.at('begin', 'initialization', 'finalization')) {
      this.readCode(this.parser.region);
      this.hasEnded = words.at('.');
    } else if (words.at('end') && words.word(1) === '.') {
      this.hasEnded = true;
    } else if (words.accept('exports')) {
      this.project.routines.readExports(this.parser);
    } else if (words.at(';', '[')) {
      words.skip(); // A stray semicolon, or an attribute.
    } else {
      return false;
    }
    return true;
  }

  /** A unit that is named later hides the names of one before it. */
  private readUses(): void {
    const { words, region } = this.parser;
    // What a used unit needs only for its implementation may be the whole of a large program.
    const isNeeded = !(region.file.isUsed && region.isPrivate);
    words.list(() => {
      const unit = words.dottedName();
      const file = words.accept('in') ? words.next().text.slice(1, -1) : undefined;
      const path = isNeeded ? this.project.follow(unit, file) : undefined;
      if (path !== undefined) region.file.imports.unshift(path);
    });
    words.expect(';');
  }

  private readDeclaration(): void {
    const { words, region } = this.parser;
    if (words.word(1) !== '=' && ROUTINE_WORDS.includes(words.word(1))) words.accept('class', 'generic');

    if (!atDeclaredName(words) && words.at(...ROUTINE_WORDS)) {
      const { name, hasBody } = readRoutine(this.parser, this.project.routines, this.hasBodies);
      if (hasBody) this.readBody(name);
      this.section = undefined;
      return;
    }
    if (words.at('property') && words.following.kind === 'name') return skipStatement(words);

    let standing: 'published' | 'stored' | 'passing' = this.hasBodies ? 'stored' : 'published';
    if (region.isLocal) standing = 'passing';

    const section = this.sectionHere();
    if (section === 'const') this.sections.readConstant(standing);
    else if (section === 'type') this.sections.readType();
    else this.sections.readVariables(standing);
  }

  /** Pasted lines may lack the word that starts their section. Then what follows the name decides. */
  private sectionHere(): Section {
    const afterName = this.parser.words.word(1);
    if (afterName === ',') return 'var';
    return this.section ?? (afterName === ':' ? 'var' : 'type');
  }

  /** Reads what follows a routine's heading: its own declarations, nested routines too, and its statements. */
  private readBody(name: Token): void {
    const { words } = this.parser;
    const owners = name.text.split('.').slice(0, -1);
    this.bodyCount++;
    const region = { ...inside(this.parser.region, ...owners, `#${this.bodyCount}`), isLocal: true };

    const { hasBodies } = this;
    this.hasBodies = true;
    this.section = undefined;
    words.nested(() =>
      this.parser.within(region, () => {
        while (!words.atEnd && !words.at('begin', 'asm', 'end', 'initialization', 'exports')) this.readNext();
      }),
    );
    this.hasBodies = hasBodies;

    if (words.at('begin', 'asm')) this.readCode(region);
    else {
      this.parser.declarer.problems.push(blaming(name.text, errorAt(name, "This has neither 'external' nor a body")));
    }
  }

  /** Moves past a block of statements, and keeps it for the functions that it may look up. */
  private readCode(region: Region): void {
    const { parser } = this;
    const { words, declarer, lateBindings } = parser;
    const start = words.index;
    const opener = words.token;
    if (!skipBlock(words)) declarer.problems.push(errorAt(opener, `This '${opener.text}' has no 'end'`));

    const evaluate = (): Value => parser.within(region, () => parser.readExpression())();
    lateBindings.addCode({ words, region, start, end: words.index, evaluate });
  }
}
