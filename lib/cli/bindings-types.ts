// TypeScript types for C types, as values cross in each direction.
import { requiredCount } from '../marshal/calls/parameters';
import { isGuid } from '../marshal/values/windows-values';
import {
  hasUnion,
  holdsText,
  isComplete,
  isPascalString,
  isRecord,
  isString,
  isWritable,
  lengthOf,
  namedFields,
  spell,
  takesText,
  trueIn,
} from '../types/ctype';
import type { ArrayType, CType, FunctionType, IntegerType, PointerType, RecordType } from '../types/ctype';
import { docComment, Identifiers, propertyName } from './typescript-text';

/** Into the library, or out of it. */
export type Direction = 'in' | 'out';

/** The types that every module starts with. */
export const HELPER_TYPES = [
  'type Address = callconv.Pointer | bigint | 0 | null;',
  'type Bytes = ArrayBufferView | ArrayBuffer;',
];

function listOf(element: string, isReadonly = false): string {
  const isOneName = /^[\w.$]+$/.test(element);
  const list = isOneName ? `${element}[]` : `(${element})[]`;
  return isReadonly ? `readonly ${list}` : list;
}

/** A Currency or a decimal. */
function amountType(direction: Direction): string {
  return direction === 'in' ? 'string | number | bigint' : 'string';
}

function integerType(type: IntegerType, direction: Direction): string {
  if (direction === 'in' && trueIn(type) !== undefined) return 'number | boolean';
  if (type.currency === 'amount' || (type.currency && direction === 'in')) return amountType(direction);
  if (type.size < 8) return 'number';
  return direction === 'in' || type.varies ? 'number | bigint' : 'bigint';
}

/** Whether a field is an array at a struct's end whose length nothing gives. JS is not shown such a field. */
function isUnsizedArray(type: CType): boolean {
  return type.kind === 'array' && type.length === undefined && lengthOf(type) === undefined;
}

/** Writes types, and remembers the structs that they mention. */
export class TypeWriter {
  private readonly identifiers = new Identifiers();
  /** The names of the two interfaces for each struct that has been mentioned. */
  private readonly records = new Map<RecordType, Record<Direction, string>>();
  /**
   * The records that are unions or lie inside one. Their bytes may be another member's, so no string is read from them.
   */
  private readonly overlaid = new Set<CType>();

  /**
   * `typedefs` gives the names that users know structs by. A module that has classes needs two more names for itself.
   */
  constructor(
    private readonly typedefs: ReadonlyMap<CType, string>,
    hasClasses: boolean,
  ) {
    if (hasClasses) {
      this.identifiers.take('Classes');
      this.identifiers.take('Handlers');
    }
  }

  of(type: CType, direction: Direction): string {
    if (isPascalString(type)) return 'string';
    switch (type.kind) {
      case 'void':
      case 'function':
        return 'void';
      case 'bool':
        return direction === 'in' ? 'boolean | 0 | 1' : 'boolean';
      case 'float':
        return type.carries ? integerType(type.carries, direction) : 'number';
      case 'integer':
        return integerType(type, direction);
      case 'pointer':
        return direction === 'in' ? this.pointerArgument(type) : this.pointerResult(type);
      case 'array':
        return direction === 'in' ? this.arrayArgument(type) : this.contents(type, type.element);
      default:
        return this.record(type, direction);
    }
  }

  /** The type arguments of a ForeignFunction or a ForeignMethod, for a function that JS calls. */
  callSignature(fn: FunctionType): string {
    return `[${this.parameters(fn, 'in')}], ${this.of(fn.result, 'out')}`;
  }

  /** The type of a JS function that the library calls. */
  callbackType(fn: FunctionType): string {
    return `(${this.parameters(fn, 'out')}) => ${this.of(fn.result, 'in')}`;
  }

  /** Two interfaces for each struct that has been mentioned: as it comes out, and as it may go in. */
  structInterfaces(): string[] {
    // Fields may mention more structs. The loop visits those too, since a Map's iterator sees what is added meanwhile.
    for (const record of this.records.keys()) {
      for (const field of namedFields(record)) this.of(field.type, 'in');
      if (hasUnion(record)) this.markOverlaid(record);
    }
    return [...this.records.keys()].flatMap((record) => this.interfacesFor(record));
  }

  /** The parameters of a function, with their names as labels. */
  private parameters(fn: FunctionType, direction: Direction): string {
    const labels = new Identifiers();
    const required = direction === 'in' ? requiredCount(fn) : fn.parameters.length;
    const list = fn.parameters.map(({ name, type }, index) => {
      const label = labels.take(name ?? `arg${index + 1}`);
      const mayBeFilled = direction === 'in' && type.kind === 'pointer' && isPascalString(type);
      const choices = mayBeFilled ? 'string | callconv.OutString | Bytes' : this.of(type, direction);
      return `${label}${index < required ? '' : '?'}: ${choices}`;
    });
    return list.join(', ');
  }

  private pointerArgument(type: PointerType): string {
    const { target, constTarget } = type;
    if (target.kind === 'function') return `(${this.callbackType(target)}) | Address`;
    if (type.role === 'handle') return 'number | Bytes | Address';

    const receivesText = target.kind === 'pointer' ? holdsText(target) : takesText(type) && isWritable(type);
    const takesObject = isRecord(target) && (Boolean(target.cpp?.slots.length) || target.ole === 'SAFEARRAY');

    const choices: string[] = [];
    if (takesText(type)) choices.push('string');
    if (receivesText) choices.push('callconv.OutString');
    if (isComplete(target)) {
      const element = this.of(target, 'in');
      if (isRecord(target) && !target.isDecimal) choices.push(element);
      choices.push(listOf(element, constTarget));
    }
    if (takesObject) choices.push('object');
    return [...choices, 'Bytes', 'Address'].join(' | ');
  }

  private pointerResult(type: PointerType): string {
    if (lengthOf(type) !== undefined) return `${this.contents(type, type.target)} | null`;
    return isString(type) ? 'string | null' : 'callconv.Pointer | null';
  }

  private arrayArgument(type: ArrayType): string {
    const elements = `${listOf(this.of(type.element, 'in'), true)} | ArrayBufferView`;
    return takesText(type) ? `string | ${elements}` : elements;
  }

  /** An array, or a pointer with a length, as it comes out. */
  private contents(type: ArrayType | PointerType, element: CType): string {
    if (holdsText(type)) return 'string';
    if (type.annotation?.as === 'bytes' || element.kind === 'void') return 'globalThis.Buffer';
    return listOf(this.of(element, 'out'));
  }

  private record(type: RecordType, direction: Direction): string {
    if (type.isDecimal) return amountType(direction);
    if (type.ole) return direction === 'in' ? 'callconv.Argument | undefined' : 'callconv.Value';
    const name = this.namesOf(type)[direction];
    return direction === 'in' && isGuid(type) ? `${name} | string` : name;
  }

  private namesOf(record: RecordType): Record<Direction, string> {
    const known = this.records.get(record);
    if (known) return known;

    // Without a typedef, `struct Card` gives `Card`, and `struct (anonymous)` gives `anonymous`.
    const wanted = this.typedefs.get(record) ?? record.name.replace(/^\w+ |[()]/g, '');
    const out = this.identifiers.take(wanted);
    const names = { out, in: this.identifiers.take(`${out}_Init`) };
    this.records.set(record, names);
    return names;
  }

  private markOverlaid(type: CType): void {
    if (type.kind === 'array') this.markOverlaid(type.element);
    if (!isRecord(type) || this.overlaid.has(type)) return;
    this.overlaid.add(type);
    for (const field of namedFields(type)) this.markOverlaid(field.type);
  }

  private fieldResult(type: CType, owner: RecordType): string {
    const text = this.of(type, 'out');
    return this.overlaid.has(owner) ? text.replace('string | null', 'callconv.Pointer | string | null') : text;
  }

  private interfacesFor(record: RecordType): string[] {
    const names = this.namesOf(record);
    const fields = namedFields(record).filter(({ type }) => !isUnsizedArray(type));
    const comingOut = fields.map(({ name, type }) => `  ${propertyName(name)}: ${this.fieldResult(type, record)};`);
    const goingIn = fields.flatMap(({ name, type }) => [
      `  ${docComment(spell(type, name))}`,
      `  ${propertyName(name)}?: ${this.of(type, 'in')};`,
    ]);
    return [
      docComment(record.name),
      `export interface ${names.out} {`,
      ...comingOut,
      '}',
      '',
      `export interface ${names.in} {`,
      ...goingIn,
      '}',
      '',
    ];
  }
}
