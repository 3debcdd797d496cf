// Reads the routines of Pascal units, and works out which of them a library exports, and under what name.
import type { Declarer } from '../front-end/declarer';
import { blaming, type Routine } from '../front-end/js-names';
import { claimed, Directory, type Region } from '../front-end/regions';
import { failing, ordinal, type Later, type Value } from '../front-end/values';
import { lastName } from '../front-end/words';
import { errorAt, isRecoverable, type Token } from '../source';
import { acceptRoutineDirective, externalMethod, functionTypeOf, isRoutineDirective, readHeading } from './headings';
import type { Heading } from './headings';
import type { Parser } from './parser';
import { atDeclaredName, atUnknownDirective, ROUTINE_WORDS, skipDeclaration, skipTypeArguments } from './skipping';

/** What `external` or `exports` says of a routine. */
interface Linkage {
  /** From `name 'Open'`. */
  symbol?: Later<Value>;
  /** From `index 7`. */
  index?: Later<Value>;
  /** Where `exports` names it. */
  exportedIn?: Region;
}

/** One place where a text gives a routine's heading. */
interface Mention {
  readonly name: Token;
  readonly region: Region;
  /** Missing if it could not be read. */
  heading?: Heading;
  /** Why some of it could not be read. */
  error?: Error;
  /** The routine is in a library under these names, whether or not this text has its body. */
  readonly linkages: Linkage[];
  hasBody: boolean;
}

/** A text may mention a routine up to three times: in the interface, in the implementation and in `exports`. */
interface PascalRoutine extends Mention {
  /** Its first mention had no body, as in a unit's interface. */
  readonly isAnnounced: boolean;
}

/** A routine with any other convention is meant to be called from another language. */
const OWN_CONVENTION = 'register';

function readLinkage(parser: Parser): Linkage {
  const { words } = parser;
  const linkage: Linkage = {};
  for (;;) {
    if (words.accept('name')) linkage.symbol = parser.readExpression();
    else if (words.accept('index')) linkage.index = parser.readExpression();
    else if (words.accept('dependency')) words.list(() => parser.readExpression());
    else if (!words.accept('delayed', 'resident')) return linkage;
  }
}

/** A heading or a directive that is followed by anything else has been read only in part. */
function expectDirectiveOrEnd({ words }: Parser): void {
  const isWhole = words.atEnd || words.at(';', ']', ',', 'external', ...ROUTINE_WORDS) || isRoutineDirective(words);
  if (!isWhole) throw words.expected("';'");
}

/** The name of the library is ignored, since the user has already loaded one. */
function readExternal(parser: Parser): Linkage {
  const { words } = parser;
  const namesLibrary = !words.at(';', ']', ',', 'name', 'index') && !words.atEnd;
  if (namesLibrary) parser.readExpression();
  const linkage = readLinkage(parser);
  expectDirectiveOrEnd(parser);
  return linkage;
}

/** Free Pascal allows `[cdecl, external];`. Without the semicolon, it is an attribute of the next declaration. */
function atDirectiveList({ words }: Parser): boolean {
  if (!words.at('[')) return false;
  return words.from(words.index, () => {
    words.skip();
    return words.at(';');
  });
}

/** Returns whether one of the directives was `forward`. */
function readDirectives(parser: Parser, mention: Mention, heading: Heading): boolean {
  const { words } = parser;
  let isForward = false;
  for (;;) {
    if (words.accept(';', ',', ']') || acceptRoutineDirective(words, heading)) continue;

    if (atDirectiveList(parser)) words.next();
    else if (words.accept('external', 'weakexternal')) mention.linkages.push(readExternal(parser));
    else if (words.at('alias') && words.word(1) === ':') words.skipUntil(';', ']', ',');
    else if (words.at('public') && !atDeclaredName(words)) words.skipUntil(';', ']', ',');
    else if (words.accept('forward')) isForward = true;
    else if (atUnknownDirective(words)) throw errorAt(words.token, `The directive '${words.token.text}' is not known`);
    else return isForward;
  }
}

/** Reads `Open`, `TPort.Open` or `TList<T>.Add`. A routine without a name is the type of a callback. */
function readName({ words }: Parser, keyword: Token): Token {
  if (words.token.kind !== 'name') return { ...keyword, text: '' };
  const first = words.token;
  const parts = words.list(() => {
    const { text } = words.name();
    skipTypeArguments(words);
    return text;
  }, '.');
  return { ...first, text: parts.join('.') };
}

/**
 * Reads a routine's heading and directives. `hasBodies` says whether routines in this part of the text have a body, if
 * that is known.
 */
export function readRoutine(parser: Parser, routines: Routines, hasBodies: boolean | undefined): Mention {
  const { words, region } = parser;
  const start = words.index;
  const keyword = words.next();
  const mention: Mention = { name: readName(parser, keyword), region, linkages: [], hasBody: false };

  let isForward: boolean;
  try {
    mention.heading = readHeading(parser, mention.name, keyword);
    expectDirectiveOrEnd(parser);
    isForward = readDirectives(parser, mention, mention.heading);
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    mention.error = error;
    words.index = start;
    skipDeclaration(words);

    const skipped = words.since(start).map(({ text }) => text.toLowerCase());
    if (skipped.includes('external')) mention.linkages.push({});
    isForward = skipped.includes('forward');
  }

  mention.hasBody = mention.linkages.length === 0 && !isForward && (hasBodies ?? words.at('begin', 'asm'));
  if (mention.linkages.length > 0 || !(region.isLocal || mention.name.text.includes('.'))) routines.remember(mention);
  return mention;
}

export class Routines {
  private readonly inOrder: PascalRoutine[] = [];
  /** The overloads of each name. */
  private readonly overloads: Directory<PascalRoutine[]>;

  constructor(private readonly declarer: Declarer) {
    this.overloads = new Directory(declarer.fold);
  }

  /** Adds a routine, or completes its earlier mention. */
  remember(mention: Mention): void {
    const { name, region } = mention;
    const known = this.overloads.visible(name.text, region).find(([first]) => first.region.file === region.file);
    const earlier = known && this.earlierMention(mention, known);
    if (earlier) return this.complete(earlier, mention);

    const routine = { ...mention, isAnnounced: !mention.hasBody };
    this.inOrder.push(routine);
    // {$IF Declared(…)} may ask for it before it is known to be a function of the library.
    this.declarer.add('variable', name, region, () => this.declarer.cType('void'));
    if (known) known.push(routine);
    else this.overloads.add(name.text, region, [routine]);
  }

  /** Reads what follows `exports`. */
  readExports(parser: Parser): void {
    const { words, region } = parser;
    words.list(() => {
      const name = words.dottedName();
      const overloads =
        this.overloads.visible(name.text, region)[0] ?? this.overloads.anywhere(name.text, region)[0] ?? [];
      const outline = words.at('(') ? readHeading(parser, name).outline : undefined;
      const routine = overloads.find(({ heading }) => outline === undefined || heading?.outline === outline);
      const linkage = readLinkage(parser);

      const reason = `'${name.text}' is exported, but is not declared in this text`;
      if (routine) routine.linkages.push({ ...linkage, exportedIn: region });
      else this.declarer.problems.push(blaming(name.text, errorAt(name, reason)));
    });
  }

  /** Declares the routines that a library may export. A routine with a body is the unit's own, unless it is exported. */
  declareAll(): void {
    for (const routine of this.inOrder) {
      const { name, heading, linkages } = routine;
      const region = claimed(routine.region, linkages.at(-1)?.exportedIn ?? routine.region);
      const add = (compute: Later<Routine>, at = name, yields = false): void =>
        this.declarer.add('function', at, region, compute, { yields });

      if (name.text.includes('.')) {
        add(externalMethod(name), { ...name, text: lastName(name.text) }, true);
      } else if (!routine.hasBody || linkages.length > 0) {
        add(() => this.resolve(routine, linkages.at(-1) ?? {}));
        for (const other of linkages.slice(0, -1)) add(() => this.resolve(routine, other), name, true);
      } else if (heading?.isForExport) {
        add(() => this.resolve(routine, {}), name, true);
      } else if (
        routine.isAnnounced &&
        !region.isPrivate &&
        (heading?.convention ?? OWN_CONVENTION) !== OWN_CONVENTION
      ) {
        const reason =
          "This has its body in the unit, and no 'exports' names it. If it is exported, give the library's project file too";
        add(failing(errorAt(name, reason)), name, true);
      }
    }
  }

  /** A later mention may leave the parameters out, and without `overload` its name is enough. */
  private earlierMention({ heading }: Mention, known: readonly PascalRoutine[]): PascalRoutine | undefined {
    const open = known.filter(({ linkages, hasBody }) => linkages.length === 0 && !hasBody);
    const isEnough = (other: Heading | undefined): boolean =>
      !heading?.outline || other === undefined || !(heading.isOverloaded || other.isOverloaded || open.length > 1);
    return (
      open.find((other) => other.heading?.outline === heading?.outline) ?? open.find((other) => isEnough(other.heading))
    );
  }

  private complete(earlier: PascalRoutine, { heading, error, linkages, hasBody }: Mention): void {
    earlier.linkages.push(...linkages);
    earlier.hasBody = hasBody;
    earlier.error ??= error;
    if (earlier.heading && heading?.hasOwnConvention && !earlier.heading.hasOwnConvention) {
      earlier.heading.convention = heading.convention;
    }
  }

  private resolve({ name, heading, error }: PascalRoutine, { symbol, index }: Linkage): Routine {
    if (error) throw error;
    const isByIndex = symbol === undefined && index !== undefined;
    return {
      type: functionTypeOf(heading!, this.declarer),
      symbol: symbol ? String(symbol().value) : name.text,
      ordinal: isByIndex ? Number(ordinal(index(), name)) : undefined,
    };
  }
}
