// Reads structs and unions, and has them laid out. An enum's tag is read here too, and the rest of it in enums.ts.
import { isComplete, isRecord, type CType, type RecordType } from '../../types/ctype';
import { layOut, sameLayout, type Member } from '../../types/layout';
import { readModifiers, type Attributes } from './attributes';
import { opensClass, readClass } from './classes';
import type { Cursor } from './cursor';
import { readDeclarator } from './declarator';
import { checkExtent } from './derived-types';
import { isReserved, roleOf } from './keywords';
import type { Names } from '../name-table';
import { errorAt, isRecoverable, LIMITS, limitAt, type Token } from '../source';
import { readSpecifiers, type Specifiers } from './specifiers';
import { readEnum } from './enums';
import { readInteger, readStaticAssertion } from './expression';

export interface PlacedMember extends Member {
  readonly at: Token;
}

function readWidth(cursor: Cursor, type: CType, named: boolean): number {
  const at = cursor.token;
  const width = Number(readInteger(cursor));
  if (type.kind !== 'integer' && type.kind !== 'bool') throw errorAt(at, 'A bit-field must have an integer type');
  const [least, most] = [named ? 1 : 0, type.kind === 'bool' ? 1 : type.size * 8];
  if (width < least || width > most) {
    throw errorAt(at, `The width of this bit-field must be from ${least} to ${most}, not ${width}`);
  }
  return width;
}

function readMember(cursor: Cursor, specifiers: Specifiers): PlacedMember {
  const start = cursor.token;
  const { name, type, packed, aligned } = readDeclarator(cursor, specifiers, cursor.at(':') ? 'optional' : 'required');
  const at = name ?? start;
  if (!isComplete(type)) throw cursor.names.incomplete(at, `The field '${at.text}'`, type);
  const width = cursor.accept(':') ? readWidth(cursor, type, name !== undefined) : undefined;
  const attributes = readModifiers(cursor, { packed, aligned });
  return { at, name: name?.text, type, width, packed: attributes.packed, aligned: attributes.aligned };
}

/** Reads what one declaration of members has after its specifiers, up to the semicolon. */
export function readMemberList(cursor: Cursor, specifiers: Specifiers, at: Token): PlacedMember[] {
  const { type, untagged, packed, aligned } = specifiers;
  const members: PlacedMember[] = [];
  if (!cursor.at(';')) {
    do members.push(readMember(cursor, specifiers));
    while (cursor.accept(','));
  } else if (isRecord(type) && (untagged || (cursor.names.target.model.bitFields === 'msvc' && !type.cpp))) {
    // Windows compilers also embed a struct that has a tag or a typedef.
    if (!isComplete(type)) throw cursor.names.incomplete(at, 'An anonymous member', type);
    members.push({ at, name: undefined, type, packed, aligned });
  }
  return members;
}

function readMembers(cursor: Cursor): PlacedMember[] {
  const members: PlacedMember[] = [];
  cursor.next();
  while (!cursor.at('}')) {
    const at = cursor.token;
    if (cursor.atEnd) throw cursor.expected("'}'");
    if (cursor.accept(';') || readStaticAssertion(cursor)) continue;
    for (const member of readMemberList(cursor, readSpecifiers(cursor, 'required'), at)) members.push(member);
    if (!cursor.at('}')) cursor.expect(';');
  }
  return members;
}

/**
 * The field names that an anonymous member brings. They count towards a limit, since a tagged struct can be embedded
 * again and again.
 */
function embeddedNames(cursor: Cursor, { fields = [] }: RecordType, at: Token): string[] {
  cursor.embedded += fields.length;
  if (cursor.embedded > LIMITS.embedded) throw limitAt(at, 'Too many members of anonymous structs', LIMITS.embedded);
  return fields.flatMap(({ name, type }) => name ?? (isRecord(type) ? embeddedNames(cursor, type, at) : []));
}

function checkMembers(cursor: Cursor, record: RecordType, members: readonly PlacedMember[]): void {
  const seen = new Set<string>();
  members.forEach(({ at, name, type }, index) => {
    if (type.kind === 'array' && type.length === undefined && record.kind === 'struct' && index < members.length - 1) {
      throw errorAt(at, `The flexible array '${name}' must be the last field`);
    }
    const inner = name === undefined && isRecord(type) ? embeddedNames(cursor, type, at) : [];
    for (const field of name === undefined ? inner : [name]) {
      if (seen.has(field)) throw errorAt(at, `There are two fields named '${field}'`);
      seen.add(field);
    }
  });
}

/**
 * Reads the attributes right after a closing brace, the only ones after it that belong to the type. `const` or a
 * convention there does not, and goes to `outer`.
 */
export function readTrailingAttributes(cursor: Cursor, into: Attributes, outer: Attributes): void {
  if (!cursor.at('__attribute__') && !cursor.at('__attribute')) return;
  const { isConst, conventions } = readModifiers(cursor, into, 'optional');
  outer.isConst ||= isConst;
  if (conventions !== undefined) outer.conventions = [...(outer.conventions ?? []), ...conventions];
}

function readBody(
  cursor: Cursor,
  record: RecordType,
  own: Attributes,
  outer: Attributes,
  read: () => PlacedMember[] | undefined,
): void {
  const { model, toolchain } = cursor.names.target;
  const open = cursor.token;
  const members = read();
  const close = cursor.next();
  readTrailingAttributes(cursor, own, outer);
  if (members === undefined) return;
  checkMembers(cursor, record, members);
  const microsoft = model.bitFields === 'msvc' && toolchain !== 'mingw' && toolchain !== 'gcc';
  layOut(record, members, own.bitFields === undefined ? model : { ...model, bitFields: own.bitFields }, {
    pack: microsoft ? open.pack : close.pack,
    packed: own.packed,
    // For Microsoft, `__declspec(align(16)) struct S {...}` aligns the type and not only what is declared with it.
    aligned: own.aligned ?? (microsoft ? outer.aligned : undefined),
    microsoft,
  });
  // In C++, which is all that Microsoft's compiler allows an empty struct in, every object has a size.
  if (members.length === 0 && (cursor.names.isCpp || record.cpp || microsoft)) record.size = record.align;
  const parts = members.map((member) => member.type);
  checkExtent(record, parts, open);
}

function declareRecord(kind: RecordType['kind'], tag: string | undefined, names: Names): RecordType {
  const record: RecordType = { kind, name: `${kind} ${tag ?? '(anonymous)'}`, fields: undefined, size: 0, align: 1 };
  if (tag !== undefined) names.tags.set(tag, record);
  return record;
}

function mentionRecord(kind: RecordType['kind'], tag: Token, names: Names): RecordType {
  const { text } = tag;
  const known = names.tags.get(text);
  if (known === undefined) {
    const record = kind === 'struct' ? names.builtIns.findStruct(text, names) : undefined;
    if (record === undefined) return declareRecord(kind, text, names);
    names.tags.set(text, record);
    return record;
  }
  if (known.kind === 'integer' || known.kind !== kind) throw errorAt(tag, `'${text}' is ${known.name}, not a ${kind}`);
  return known;
}

/** Defines a tagged record. A later text may define it anew, which leaves earlier users of the old one as they are. */
function defineRecord(cursor: Cursor, kind: RecordType['kind'], tag: Token, read: (record: RecordType) => void): CType {
  const { names } = cursor;
  const known = names.tags.get(tag.text);
  const isForward =
    known !== undefined && known.kind !== 'integer' && known.kind === kind && !isComplete(known) && !known.cpp;
  const record = isForward ? known : declareRecord(kind, tag.text, names);
  try {
    read(record);
    if (known !== undefined && names.fresh.has(` ${tag.text}`) && !sameLayout(known, record)) {
      throw errorAt(tag, `'${record.name}' is defined twice, with different fields`);
    }
  } catch (error) {
    Object.assign(record, { fields: undefined, size: 0, align: 1 });
    if (isRecoverable(error)) names.failedTags.set(tag.text, error);
    throw error;
  }
  names.failedTags.delete(tag.text);
  names.fresh.add(` ${tag.text}`);
  return record;
}

/** Reads from `struct`, `union` or `enum` on. `outer` holds the attributes of the declaration around it. */
export function readTagged(cursor: Cursor, outer: Attributes): { type: CType; untagged: boolean } {
  const start = cursor.index;
  const keyword = cursor.next();
  const kind = keyword.text === 'union' || keyword.text === 'enum' ? keyword.text : 'struct';
  if (kind === 'enum' && cursor.peek(1).kind === 'name' && !cursor.accept('class')) cursor.accept('struct');
  const own: Attributes = {};
  if (roleOf(cursor.token.text) !== 'ignored' || cursor.peek(1).kind === 'name') readModifiers(cursor, own, 'required');
  const tag = cursor.token.kind === 'name' && !isReserved(cursor.token.text) ? cursor.next() : undefined;
  if (tag === undefined && !cursor.at('{') && !cursor.at(':')) throw cursor.expected(`a tag or '{' after '${kind}'`);
  if (kind === 'enum') {
    return {
      type: readEnum(cursor, tag, own, outer),
      untagged: false,
    };
  }
  if (cursor.at('final') && ['{', ':'].includes(cursor.peek(1).text)) cursor.next();
  const hasBase = cursor.at(':') && kind === 'struct';
  const uuid = cursor.tokens
    .slice(start, cursor.index)
    .find(({ text }) => /^"\{?[\da-f-]{36}\}?"$/i.test(text))
    ?.text.slice(1, -1);
  const read = (record: RecordType): void =>
    readBody(cursor, record, own, outer, () =>
      hasBase || keyword.text === 'class' || opensClass(cursor)
        ? readClass(cursor, record, keyword, tag, uuid)
        : cursor.nested(() => readMembers(cursor)),
    );
  if (tag !== undefined) {
    const type =
      cursor.at('{') || hasBase ? defineRecord(cursor, kind, tag, read) : mentionRecord(kind, tag, cursor.names);
    return { type, untagged: false };
  }
  if (!cursor.at('{') && !hasBase) throw cursor.expected("'{'");
  const record = declareRecord(kind, undefined, cursor.names);
  read(record);
  return { type: record, untagged: true };
}
