// Reads a COM server's type library for `inspect` and `bindings`, and spells its members in TypeScript.
import type { Binary } from '../binary';
import { DISPID, TKIND, VT } from '../com/constants';
import {
  assigns,
  isPlainProperty,
  type Class,
  type Interface,
  type Member,
  type Parameter,
  type Type,
} from '../com/descriptions';
import { sessionFor } from '../com/session';
import { typesOf, type Constant } from '../com/type-library';
import { Identifiers } from './typescript-text';

export interface Server {
  readonly classes: readonly Class[];
  readonly interfaces: readonly Interface[];
  readonly constants: readonly Constant[];
}

export const HOW_IT_IS_READ =
  "Its type library is read by Windows' own oleaut32.dll, which runs none of the file's code.";

export const UNDESCRIBED_MEMBERS = 'The type library cannot describe some members. They can be used all the same.';

export function isComServer(binary: Binary): boolean {
  return binary.format === 'pe' && binary.exports().some(({ name }) => name === 'DllGetClassObject');
}

export function readServer(file: string): Server {
  const session = sessionFor({ backend: 'bridge' });
  const types = typesOf(session);
  try {
    return types.inFile(file, (library) => ({
      classes: types.each(library, TKIND.COCLASS, (info) => types.classOf(info)),
      interfaces: types.each(library, TKIND.DISPATCH, (info) => types.interfaceOf(info)),
      constants: types.each(library, TKIND.ENUM, (info) => types.constantsOf(info)).flat(),
    }));
  } finally {
    session.lib.machine.close();
  }
}

/** The VARTYPEs that each TypeScript type stands for. Any other is `unknown`. */
const SIMPLE_TYPES: Readonly<Record<string, readonly number[]>> = {
  number: [VT.I1, VT.UI1, VT.I2, VT.UI2, VT.I4, VT.UI4, VT.INT, VT.UINT, VT.R4, VT.R8, VT.ERROR],
  bigint: [VT.I8, VT.UI8],
  string: [VT.BSTR, VT.CY, VT.DECIMAL],
  'globalThis.Date': [VT.DATE],
  'com.ComObject | null': [VT.DISPATCH],
  boolean: [VT.BOOL],
  void: [VT.VOID],
  'globalThis.Buffer': [VT.ARRAY | VT.UI1],
};

const ALSO_FROM_NUMBERS: readonly number[] = [VT.I8, VT.UI8, VT.CY, VT.DECIMAL];

/** Gives the TypeScript name for an interface or a class of the library, if it has such a name. */
export type Naming = (name: string) => string | undefined;

/** JS passes arguments to a method, and is passed those of an event. A summary is of a method, for people to read. */
export type MemberKind = 'method' | 'event' | 'event with refs' | 'summary';

export function typeText({ vt, name }: Type, naming: Naming): string {
  if (vt & VT.BYREF) return `com.Reference<${typeText({ vt: vt & ~VT.BYREF, name }, naming)}>`;

  const simple = Object.keys(SIMPLE_TYPES).find((text) => SIMPLE_TYPES[text].includes(vt));
  if (vt & VT.ARRAY && simple === undefined) return `(${typeText({ vt: vt & ~VT.ARRAY, name }, naming)})[]`;

  const interfaceName = name && naming(name);
  if (interfaceName) return `${interfaceName} | null`;
  return simple ?? 'unknown';
}

/** What JS may pass for a value of this type, which is more than it gets. */
export function acceptedText({ vt, name }: Type, naming: Naming): string {
  const type = vt & ~VT.BYREF;
  const text = typeText({ vt: type, name }, naming);
  if (type & VT.ARRAY) {
    const elements = `Elements<${acceptedText({ vt: type & ~VT.ARRAY, name }, naming)}>`;
    return type === (VT.ARRAY | VT.UI1) ? `globalThis.Uint8Array | ${elements}` : elements;
  }
  if (ALSO_FROM_NUMBERS.includes(type)) return `${text} | number`;
  // Neither a function nor an object with exact types is a ComObject to the compiler.
  return text.replace('com.ComObject', 'object');
}

export function parameterType(parameter: Parameter, naming: Naming, kind: MemberKind): string {
  const value = typeText({ ...parameter, vt: parameter.vt & ~VT.BYREF }, naming);
  const declared = typeText(parameter, naming);
  if (kind === 'event') return value;
  if (kind === 'event with refs' || parameter.isOutOnly) return declared;

  const accepted = kind === 'method' ? acceptedText(parameter, naming) : value;
  return parameter.vt & VT.BYREF ? `${declared} | ${accepted}` : accepted;
}

/** The text between a member's parentheses. */
export function parameterList({ parameters, hasRest }: Member, naming: Naming, kind: MemberKind): string {
  const labels = new Identifiers();
  // In TypeScript, no optional parameter comes before a required one.
  const lastRequired = parameters.map(({ isOptional }) => isOptional).lastIndexOf(false);

  const list = parameters.map((parameter, index) => {
    const label = labels.take(/^[A-Za-z]/.test(parameter.label) ? parameter.label : `_${parameter.label}`);
    return `${label}${index > lastRequired ? '?' : ''}: ${parameterType(parameter, naming, kind)}`;
  });
  if (hasRest) list.push(`...${labels.take('rest')}: unknown[]`);
  return list.join(', ');
}

/** A class as `inspect` shows it, with one line for each member and event. */
export interface ClassSummary {
  readonly name: string;
  readonly id: string;
  readonly members: readonly string[];
  readonly events: readonly string[];
}

function summarizeMember(member: Member, kind: MemberKind): string {
  const ownName: Naming = (name) => name;
  const modifier = assigns(member.ways) ? '' : 'readonly ';
  const head = isPlainProperty(member)
    ? `${modifier}${member.name}`
    : `${member.name}(${parameterList(member, ownName, kind)})`;

  // Only a module needs to say where a type comes from.
  const role = member.id === DISPID.VALUE && kind !== 'event' ? 'default ' : '';
  return `${role}${head}: ${typeText(member.result, ownName)}`.replace(/\b(com|globalThis)\./g, '');
}

export function summarizeClass({ name, id, main, events }: Class): ClassSummary {
  const summarize = ({ members }: Interface, kind: MemberKind): string[] =>
    [...members.values()].map((member) => summarizeMember(member, kind));
  return {
    name,
    id,
    members: main ? [...summarize(main, 'summary'), ...(main.isComplete ? [] : [UNDESCRIBED_MEMBERS])] : [],
    events: events.flatMap((source) => summarize(source, 'event')),
  };
}
