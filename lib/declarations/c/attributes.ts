// Reads modifiers: the qualifiers, calling conventions, attributes and annotations around a type or a name.
import { keywordsBy } from '../../abi/conventions';
import { isWatcom } from '../../abi/toolchains';
import type { ConventionKeyword } from '../../types/ctype';
import { errorAt, type Token } from '../source';
import type { Cursor } from './cursor';
import { readAlignment, readInteger } from './expression';
import { isReserved, roleOf, type Role } from './keywords';

/** One mention of a calling convention. With neither `keyword` nor `regparm`, the convention is not supported. */
export interface ConventionMark {
  readonly at: Token;
  readonly keyword?: ConventionKeyword;
  readonly regparm?: number;
}

/** What the qualifiers, keywords and attributes in one place add up to. */
export interface Attributes {
  isConst?: boolean;
  conventions?: ConventionMark[];
  packed?: boolean;
  /** `_Packed`, which packs the struct that follows it. */
  packsNext?: boolean;
  aligned?: number;
  /** The integer size that gcc's `mode` attribute sets. */
  modeSize?: number;
  /** The size in bytes that `__ptr32` or `__ptr64` sets. */
  pointerSize?: number;
  /** Whose rules for bit-fields the attribute `gcc_struct` or `ms_struct` asks for. */
  bitFields?: 'gcc' | 'msvc';
}

/** Whether the declarator being read must have a name, or may lack one. */
export type Naming = 'required' | 'optional';

type ModifierRole = Exclude<Role, 'basic' | 'tag' | 'storage' | 'asm' | 'c++' | 'unsupported-type'>;

const CONVENTION_ATTRIBUTES = keywordsBy((keyword) => keyword.attribute);
const UNSUPPORTED_CONVENTIONS = ['vectorcall', 'regcall', 'sseregparm', 'callee_pop_aggregate_return'];
const UNSUPPORTED_TYPES = ['vector_size', 'ext_vector_type', 'scalar_storage_order'];

const LARGEST_ALIGNMENT = 8192;
/** What `aligned` means without a number. */
const DEFAULT_ALIGNMENT = 16;

const MOST_REGPARM_REGISTERS = 3;

/** The sizes in bytes of gcc's integer modes. The modes `word` and `pointer` have the size of a pointer. */
const MODE_SIZES = new Map(Object.entries({ QI: 1, byte: 1, HI: 2, SI: 4, DI: 8 }));

/** A word that comes before one of these punctuators is a declarator's name. */
const AFTER_NAME = [',', ')', ';', '[', '=', ':', '{'];

/** The brackets around a list of attributes, in each of the three styles. */
const BRACKETS = {
  standard: { open: '[', close: ']', count: 2 }, // [[deprecated]]
  gcc: { open: '(', close: ')', count: 2 }, // __attribute__((packed))
  microsoft: { open: '(', close: ')', count: 1 }, // __declspec(align(8))
} as const;

/** Reads modifiers for as long as they come, adds them to `into`, and returns that. */
export function readModifiers(cursor: Cursor, into: Attributes, naming?: Naming): Attributes {
  for (;;) {
    if (!readModifier(cursor, into, naming)) return into;
  }
}

/**
 * Reads one qualifier, convention, attribute or annotation into `into`, and tells whether there was one here. `naming`
 * is given where the declarator's name could come next.
 */
export function readModifier(cursor: Cursor, into: Attributes, naming?: Naming): boolean {
  if (cursor.atDoubleBracket) {
    readAttributeList(cursor, into, 'standard');
    return true;
  }

  const { token } = cursor;
  const role = token.kind === 'name' ? roleOf(token.text) : undefined;
  if (role === undefined) return false;
  if (naming !== undefined && servesAsName(cursor, role, naming)) return false;

  switch (role) {
    case 'basic':
    case 'tag':
    case 'storage':
    case 'asm':
    case 'c++':
      return false;
    case 'unsupported-type':
      throw errorAt(token, `'${token.text}' is not supported`);
    default:
      readModifierWord(cursor, role, into);
      return true;
  }
}

/**
 * Reads gcc's attributes right after a closing brace, which are the only modifiers there that belong to the type and so
 * go to `own`. A `const` or a convention among them belongs to the declaration, and goes to `outer`.
 */
export function readAttributesAfterBody(cursor: Cursor, own: Attributes, outer: Attributes): void {
  if (!cursor.at('__attribute__') && !cursor.at('__attribute')) return;
  const { isConst, conventions } = readModifiers(cursor, own, 'optional');
  outer.isConst ||= isConst;
  if (conventions !== undefined) outer.conventions = [...(outer.conventions ?? []), ...conventions];
}

/** Whether a word that C does not reserve, such as `far` or `CALLBACK`, stands where the declarator's name belongs. */
function servesAsName(cursor: Cursor, role: Role, naming: Naming): boolean {
  const word = cursor.token.text;
  if (isReserved(word)) return false;

  const following = cursor.peek(1);
  if (following.kind === 'end' || AFTER_NAME.includes(following.text)) return true;

  // A parenthesis after a name holds parameters, but it may also hold an annotation's arguments or `(*pointer)`.
  const parametersFollow = following.text === '(' && role !== 'annotation' && cursor.peek(2).text !== '*';
  if (!parametersFollow) return false;

  // `int pascal(int)` is a function of that name, and `int pascal (int)` is a nameless function of that convention.
  return naming === 'required' || (!following.spaced && /^[a-z]/.test(word));
}

/** Reads a word whose role makes it a modifier, and any arguments that it has. */
function readModifierWord(cursor: Cursor, role: ModifierRole, into: Attributes): void {
  const word = cursor.next();
  switch (role) {
    case 'const':
      into.isConst = true;
      break;
    case 'attribute':
      readAttributeList(cursor, into, word.text.includes('declspec') ? 'microsoft' : 'gcc');
      break;
    case 'pointer-size':
      into.pointerSize = word.text.endsWith('32') ? 4 : 8;
      break;
    case 'alignas':
      readAligned(cursor, into);
      break;
    case 'annotation':
      if (cursor.at('(')) cursor.skipGroup();
      break;
    case 'far':
      if (isWatcom(cursor.names.target)) throw errorAt(word, `A '${word.text}' pointer or function is not supported`);
      break;
    case 'packed':
      into.packsNext = true;
      break;
    case 'ignored':
      break;
    case 'unsupported-convention':
      addConvention(into, { at: word });
      break;
    default:
      addConvention(into, { at: word, keyword: role });
  }
}

/** Adds a convention, unless the same has been mentioned already. */
function addConvention(into: Attributes, mark: ConventionMark): void {
  into.conventions ??= [];
  const isRepeated = into.conventions.some(
    ({ keyword, regparm }) => keyword === mark.keyword && regparm === mark.regparm,
  );
  if (!isRepeated) into.conventions.push(mark);
}

function readAttributeList(cursor: Cursor, into: Attributes, style: keyof typeof BRACKETS): void {
  const { open, close, count } = BRACKETS[style];
  for (let level = 0; level < count; level++) cursor.expect(open);
  while (!cursor.at(close)) {
    if (!cursor.accept(',')) readAttribute(cursor, into);
  }
  for (let level = 0; level < count; level++) cursor.expect(close);
}

/** Reads one attribute of a list. An attribute that says nothing about calls or layout is skipped. */
function readAttribute(cursor: Cursor, into: Attributes): void {
  if (cursor.token.kind !== 'name') throw cursor.expected('an attribute');
  // A namespace may come first, as in `[[gnu::packed]]`.
  if (cursor.peek(1).text === '::') cursor.index += 2;

  const at = cursor.next();
  const name = withoutUnderscores(at.text);
  if (UNSUPPORTED_TYPES.includes(name)) throw errorAt(at, `The attribute '${name}' is not supported`);

  // Watcom has `__declspec(__cdecl)` and the like. Its `__declspec(__watcall)` only asks for the default.
  const keyword = CONVENTION_ATTRIBUTES.get(name.replace(/^__?/, ''));
  if (keyword !== undefined) addConvention(into, { at, keyword });
  else if (UNSUPPORTED_CONVENTIONS.includes(name)) addConvention(into, { at });
  else if (name === 'regparm') addConvention(into, { at, regparm: readRegparm(cursor, at) });
  else if (name === 'packed') into.packed = true;
  else if (name === 'aligned' || name === 'align') readAligned(cursor, into);
  else if (name === 'mode') into.modeSize = readMode(cursor);
  else if (name === 'ms_struct') into.bitFields = 'msvc';
  else if (name === 'gcc_struct') into.bitFields = 'gcc';

  if (cursor.at('(')) cursor.skipGroup();
}

/** gcc takes `__packed__` for `packed`, and likewise for every attribute and mode. */
function withoutUnderscores(word: string): string {
  return word.replace(/^__(\w+)__$/, '$1');
}

/** Reads the argument of `aligned`, `align` or `alignas`. The largest alignment holds, and 0 asks for nothing. */
function readAligned(cursor: Cursor, into: Attributes): void {
  const at = cursor.token;
  const alignment = cursor.at('(') ? readAlignment(cursor) : DEFAULT_ALIGNMENT;

  const hasSeveralBits = (alignment & (alignment - 1)) !== 0;
  if (alignment < 0 || alignment > LARGEST_ALIGNMENT || hasSeveralBits) {
    throw errorAt(at, `An alignment must be a power of two up to ${LARGEST_ALIGNMENT}, not ${alignment}`);
  }
  if (alignment > 0) into.aligned = Math.max(into.aligned ?? 1, alignment);
}

/** Reads the argument of `mode`, such as `(__DI__)`, and returns the size that it means. */
function readMode(cursor: Cursor): number {
  cursor.expect('(');
  const at = cursor.next();
  const mode = withoutUnderscores(at.text);
  const size = mode === 'word' || mode === 'pointer' ? cursor.names.target.model.pointerSize : MODE_SIZES.get(mode);
  if (size === undefined) throw errorAt(at, `The mode '${at.text}' is not supported`);
  cursor.expect(')');
  return size;
}

/** Reads the argument of `regparm`, which is how many registers hold arguments. */
function readRegparm(cursor: Cursor, at: Token): number {
  cursor.expect('(');
  const registers = Number(readInteger(cursor));
  if (registers < 0 || registers > MOST_REGPARM_REGISTERS) {
    throw errorAt(at, `regparm takes 0 to ${MOST_REGPARM_REGISTERS} registers, not ${registers}`);
  }
  cursor.expect(')');
  return registers;
}
