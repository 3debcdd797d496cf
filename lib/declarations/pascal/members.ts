// Reads what is inside a class, an object or a record: fields, constants and types. Methods and properties are skipped.
import { externalMethod } from './headings';
import type { Parser } from './parser';
import { acceptSection, SectionReader, type Section, type Variable } from './sections';
import { atDeclaredName, ROUTINE_WORDS } from './skipping';

const VISIBILITIES = ['strict', 'private', 'protected', 'public', 'published', 'automated'];

/** Any other word after a method's semicolon is one of its directives. */
const MEMBER_STARTS = [...VISIBILITIES, ...ROUTINE_WORDS, 'property', 'class', 'generic'];
const OTHER_STARTS = ['const', 'type', 'var', 'threadvar', 'case', 'end', 'implementation'];

export class MemberReader {
  private readonly sections: SectionReader;
  private section: Section = 'var';
  /** The fields here are `class var`, and take no room. */
  private areShared = false;

  constructor(
    private readonly parser: Parser,
    private readonly isRecord: boolean,
  ) {
    this.sections = new SectionReader(parser, true);
  }

  /** Reads up to `end`, `case` or `)`, and returns the fields that take room. */
  read(): Variable[] {
    const { words } = this.parser;
    const fields: Variable[] = [];
    while (!words.at('end', ')', 'case') || words.token.spent) {
      if (words.atEnd || words.at('implementation')) throw words.expected("'end'");
      if (!this.acceptScaffolding()) fields.push(...this.readDeclaration());
    }
    return fields;
  }

  private readDeclaration(): Variable[] {
    const { sections } = this;
    if (this.section === 'const') sections.readConstant('stored');
    if (this.section === 'type') sections.readType();
    if (this.section !== 'var') return [];

    const variables = sections.readVariables(this.isRecord && !this.areShared ? 'passing' : 'stored');
    return this.areShared ? [] : variables.filter(({ isStatic }) => !isStatic);
  }

  /** Reads one of the things that stand around the declarations, and returns whether there was one. */
  private acceptScaffolding(): boolean {
    const { words } = this.parser;
    if (words.at(';', '[')) {
      words.skip(); // A stray semicolon, or an attribute.
      return true;
    }
    if (atDeclaredName(words)) return false;

    const isOfClass = words.accept('class');
    const section = acceptSection(this.parser);
    if (section === undefined && !words.accept(...VISIBILITIES)) {
      if (!words.at('property', ...ROUTINE_WORDS) && !ROUTINE_WORDS.includes(words.word(1))) return isOfClass;
      this.skipMethod();
    }
    this.section = section ?? 'var';
    this.areShared = isOfClass && section === 'var';
    return true;
  }

  /** Moves past a method or a property, with its directives. */
  private skipMethod(): void {
    const { words, lateBindings, declarer, region } = this.parser;
    const start = words.index;
    const name = words.following;
    do {
      words.skipUntil(';', 'end');
      words.accept(';');
    } while (words.token.kind === 'name' && !atDeclaredName(words) && !words.at(...MEMBER_STARTS, ...OTHER_STARTS));

    for (let index = start; index < words.index; index++) {
      if (words.wordAt(index) === 'write') lateBindings.noteAssigned(words.wordAt(index + 1), region);
      if (words.wordAt(index) === 'external') {
        declarer.add('function', name, region, externalMethod(name), { yields: true });
      }
    }
  }
}
