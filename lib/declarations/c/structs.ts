// Reads the members of a struct or union, checks them, and has them laid out.
import { isGcc, type Target } from '../../abi/toolchains';
import { isComplete, isRecord, type CType, type RecordType } from '../../types/ctype';
import { layOut, type Member } from '../../types/layout';
import { errorAt, LIMITS, limitAt, type Token } from '../source';
import { readAttributesAfterBody, readModifiers, type Attributes } from './attributes';
import { opensClass } from './class-detection';
import { readClass } from './classes';
import type { Cursor } from './cursor';
import { readDeclarator } from './declarator';
import { withinLimits } from './derived-types';
import { acceptStaticAssertion, readInteger } from './expression';
import { readSpecifiers, type Specifiers } from './specifiers';

/** What came before the body of a struct, union or class. */
export interface RecordHead {
  /** The word that it began with, which may also be `class` or `interface`. */
  readonly keyword: Token;
  readonly kind: RecordType['kind'];
  readonly tag: Token | undefined;
  /** The id of a COM interface. */
  readonly uuid: string | undefined;
  /** A colon and the base classes come next. */
  readonly hasBase: boolean;
  /** The attributes of the type itself, and those of the declaration that it is part of. */
  readonly own: Attributes;
  readonly outer: Attributes;
}

/** A member, with the token that errors about it point to. */
export interface PlacedMember extends Member {
  readonly at: Token;
}

/** Reads a body through its closing brace and any attributes there, and fills in `record`. */
export function readRecordBody(cursor: Cursor, record: RecordType, head: RecordHead): void {
  const { own, outer } = head;
  const opener = cursor.token;
  const isClass = head.hasBase || head.keyword.text === 'class' || opensClass(cursor);
  const members = isClass ? readClass(cursor, record, head) : cursor.nested(() => readMembers(cursor));
  const closer = cursor.next();
  readAttributesAfterBody(cursor, own, outer);
  if (members === undefined) return; // The class is opaque.

  checkMembers(cursor, record, members);

  const { target, isCpp } = cursor.names;
  const microsoft = laysOutAsMicrosoft(target);
  const model = own.bitFields === undefined ? target.model : { ...target.model, bitFields: own.bitFields };
  layOut(record, members, model, {
    // Microsoft takes the `#pragma pack` that is in force at the opening brace, and gcc that at the closing one.
    pack: microsoft ? opener.pack : closer.pack,
    packed: own.packed ?? outer.packsNext,
    // For Microsoft, `__declspec(align(16)) struct S {...}` aligns the type and not only what is declared with it.
    aligned: own.aligned ?? (microsoft ? outer.aligned : undefined),
    microsoft,
  });

  // In C++ every object has a size, and Microsoft's compiler allows an empty struct only in C++.
  if (members.length === 0 && (isCpp || record.cpp || microsoft)) record.size = record.align;

  const memberTypes = members.map((member) => member.type);
  withinLimits(record, memberTypes, opener);
}

/** gcc for Windows has Microsoft's bit-fields, but otherwise keeps its own rules. */
function laysOutAsMicrosoft(target: Target): boolean {
  return target.model.bitFields === 'msvc' && !isGcc(target);
}

/** Reads from the opening brace up to the closing one. */
function readMembers(cursor: Cursor): PlacedMember[] {
  const members: PlacedMember[] = [];
  cursor.next();
  while (!cursor.at('}')) {
    if (cursor.atEnd) throw cursor.expected("'}'");
    if (cursor.accept(';') || acceptStaticAssertion(cursor)) continue;

    const start = cursor.token;
    const specifiers = readSpecifiers(cursor, 'required');
    for (const member of readMemberList(cursor, specifiers, start)) members.push(member);
    if (!cursor.at('}')) cursor.expect(';');
  }
  return members;
}

/** Reads what one declaration of members has after its specifiers, up to the semicolon. It began at `start`. */
export function readMemberList(cursor: Cursor, specifiers: Specifiers, start: Token): PlacedMember[] {
  if (cursor.at(';')) return anonymousMember(cursor, specifiers, start);

  const members: PlacedMember[] = [];
  do {
    members.push(readMember(cursor, specifiers));
  } while (cursor.accept(','));
  return members;
}

/** What specifiers without a declarator add to a record: an anonymous struct or union, or nothing. */
function anonymousMember({ names }: Cursor, specifiers: Specifiers, at: Token): PlacedMember[] {
  const { type, untagged, packed, aligned } = specifiers;
  if (!isRecord(type)) return [];

  // Windows compilers also embed a struct that has a tag or a typedef.
  const embedsNamedRecord = names.target.model.bitFields === 'msvc' && !type.cpp;
  if (!untagged && !embedsNamedRecord) return [];

  if (!isComplete(type)) throw names.incomplete(at, 'An anonymous member', type);
  return [{ at, name: undefined, type, packed, aligned }];
}

function readMember(cursor: Cursor, specifiers: Specifiers): PlacedMember {
  const start = cursor.token;
  // A bit-field that only pads has no name, as in `int : 3`.
  const naming = cursor.at(':') ? 'optional' : 'required';
  const { name, type, packed, aligned } = readDeclarator(cursor, specifiers, naming);
  const at = name ?? start;
  if (!isComplete(type)) throw cursor.names.incomplete(at, `The field '${at.text}'`, type);

  const width = cursor.accept(':') ? readBitWidth(cursor, type, name !== undefined) : undefined;
  const attributes = readModifiers(cursor, { packed, aligned });
  return { at, name: name?.text, type, width, packed: attributes.packed, aligned: attributes.aligned };
}

function readBitWidth(cursor: Cursor, type: CType, isNamed: boolean): number {
  const at = cursor.token;
  const width = Number(readInteger(cursor));
  if (type.kind !== 'integer' && type.kind !== 'bool') throw errorAt(at, 'A bit-field must have an integer type');

  const least = isNamed ? 1 : 0;
  const most = type.kind === 'bool' ? 1 : type.size * 8;
  if (width < least || width > most) {
    throw errorAt(at, `The width of this bit-field must be from ${least} to ${most}, not ${width}`);
  }
  return width;
}

/** Throws for a flexible array that is not last, and for two fields of one name. */
function checkMembers(cursor: Cursor, record: RecordType, members: readonly PlacedMember[]): void {
  const seen = new Set<string>();
  members.forEach((member, index) => {
    const { at, name, type } = member;
    const isFlexibleArray = type.kind === 'array' && type.length === undefined;
    if (isFlexibleArray && record.kind === 'struct' && index < members.length - 1) {
      throw errorAt(at, `The flexible array '${name}' must be the last field`);
    }

    for (const fieldName of fieldNamesOf(cursor, member, at)) {
      if (seen.has(fieldName)) throw errorAt(at, `There are two fields named '${fieldName}'`);
      seen.add(fieldName);
    }
  });
}

/**
 * The names that a member brings into its record: its own, or for an anonymous member those of its fields. The latter
 * count towards a limit, since a tagged struct can be embedded again and again.
 */
function fieldNamesOf(cursor: Cursor, { name, type }: Pick<Member, 'name' | 'type'>, at: Token): string[] {
  if (name !== undefined) return [name];
  if (!isRecord(type)) return [];

  const fields = type.fields ?? [];
  cursor.embeddedMembers += fields.length;
  if (cursor.embeddedMembers > LIMITS.embedded) {
    throw limitAt(at, 'Too many members of anonymous structs', LIMITS.embedded);
  }
  return fields.flatMap((field) => fieldNamesOf(cursor, field, at));
}
