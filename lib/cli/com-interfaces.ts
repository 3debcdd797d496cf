// The TypeScript interface for an interface of a COM server: its members, and how the object itself can be called.
import { DISPATCH, DISPID } from '../com/constants';
import { assigns, defaultMemberOf, isPlainProperty, mayBeObject, needsNoArguments } from '../com/descriptions';
import type { Interface, Member } from '../com/descriptions';
import { acceptedText, parameterList, parameterType, typeText, UNDESCRIBED_MEMBERS, type Naming } from './com-server';
import { propertyName } from './typescript-text';

/** The interfaces of a type library. */
export interface Library {
  readonly naming: Naming;
  /** The interface of that name, or the main one of the class of that name. */
  find(name: string): Interface | undefined;
}

/** The types that the interfaces are written with. */
export const HELPER_TYPES = [
  'export interface Call<Values extends unknown[], Result, Names> {',
  '  (...values: [Names] extends [never] ? Values : [...(Values[number] | undefined)[], com.Named<Partial<Names>, keyof Names>]): Result;',
  '  (...values: Values): Result;',
  '}',
  'export type Method<Values extends unknown[], Result, Names = never> = Call<Values, Result, Names> & { async: Call<Values, Promise<Result>, Names> };',
  'export type Nested<Item> = readonly (Item | Nested<Item>)[];',
  'export type Elements<Item> = Nested<Item> | ArrayBufferView | { value: Nested<Item> | ArrayBufferView; lowerBounds: readonly number[] } | null;',
];

/** The type of what `named` may be given for the member. */
function namesText({ parameters, hasRest }: Member, naming: Naming): string {
  if (hasRest || parameters.length === 0) return 'never';
  const types = new Map(parameters.map((each) => [propertyName(each.label), parameterType(each, naming, 'method')]));
  return `{ ${[...types].map(([key, type]) => `${key}: ${type}`).join('; ')} }`;
}

/** `helper` is Call or Method, and `result` the text of the result's type. */
function callText(helper: string, member: Member, result: string, naming: Naming): string {
  return `${helper}<[${parameterList(member, naming, 'method')}], ${result}, ${namesText(member, naming)}>`;
}

/** The signature of `set`, if the member can be assigned to, or gives an object that may stand for a value. */
function setterText(member: Member, naming: Naming): string | undefined {
  const isProperty = !(member.ways & DISPATCH.METHOD) || member.id === DISPID.VALUE;
  if (!assigns(member.ways) && !(isProperty && mayBeObject(member.result.vt))) return undefined;

  // The value to assign comes last, so it follows any number of the arguments if some are optional.
  const list = `[${parameterList(member, naming, 'method')}]`;
  const hasOptional = member.parameters.some(({ isOptional }) => isOptional) && !member.hasRest;
  const value = assigns(member.ways) ? acceptedText(member.result, naming) : 'unknown';
  return `set(...values: [...${hasOptional ? `${list}[number][]` : list.replaceAll('?:', ':')}, ${value}]): void`;
}

function memberLines(member: Member, naming: Naming): string[] {
  const key = propertyName(member.name);
  const result = typeText(member.result, naming);
  const setter = setterText(member, naming);
  const method = `${callText('Method', member, result, naming)}${setter ? ` & { ${setter} }` : ''}`;
  if (!needsNoArguments(member)) return [`  readonly ${key}: ${method};`];

  // A property whose parameters are all optional can be read as it is, or called.
  const read = isPlainProperty(member) ? result : `(${result}) & ${method}`;
  if (!assigns(member.ways)) return [`  readonly ${key}: ${read};`];
  const accepted = acceptedText(member.result, naming);
  return read === accepted ? [`  ${key}: ${read};`] : [`  get ${key}(): ${read};`, `  set ${key}(value: ${accepted});`];
}

/** The member that gets the arguments when the object is called. One that takes none passes them on to its value. */
function calledMember(described: Interface, library: Library, seen = new Set<Interface>()): Member | undefined {
  const member = defaultMemberOf(described);
  const inner = member && isPlainProperty(member) ? library.find(member.result.name ?? '') : undefined;
  if (!inner || seen.has(inner)) return member;
  return calledMember(inner, library, seen.add(described)) ?? member;
}

export function interfaceLines(described: Interface, library: Library): string[] {
  const { naming } = library;
  const members = [...described.members.values()];
  const bases = ['Disposable', 'Iterable<unknown>'];
  const lines = members.flatMap((member) => memberLines(member, naming));

  const called = calledMember(described, library);
  if (called) {
    const result = typeText(called.result, naming);
    const setter = setterText(called, naming);
    bases.push(callText('Call', called, result, naming));
    if (!described.members.has('async')) {
      lines.push(`  readonly async: ${callText('Call', called, `Promise<${result}>`, naming)};`);
    }
    if (!described.members.has('set') && setter) lines.push(`  ${setter};`);
  }
  if (!described.isComplete) lines.push(`  /** ${UNDESCRIBED_MEMBERS} */`, '  [member: string]: unknown;');
  return [`export interface ${naming(described.name)} extends ${bases.join(', ')} {`, ...lines, '}', ''];
}
