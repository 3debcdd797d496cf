// What `inspect` and `bindings` say of a COM server, from its type library.
import type { Binary } from '../binary';
import { sessionFor } from '../com/session';
import {
  ARRAY,
  BY_REFERENCE,
  GET,
  KIND,
  METHOD,
  PUT,
  PUT_REFERENCE,
  typesOf,
  type Class,
  type Interface,
  type Member,
  type Type,
} from '../com/type-library';
import { Identifiers, literal, propertyName } from './bindings-types';

export interface Server {
  readonly classes: readonly Class[];
  readonly interfaces: readonly Interface[];
  readonly constants: readonly (readonly [string, unknown])[];
}

export const HOW_IT_IS_READ =
  "Its type library is read by Windows' own oleaut32.dll, which runs none of the file's code.";

export const isComServer = (binary: Binary): boolean =>
  binary.format === 'pe' && binary.exports().some(({ name }) => name === 'DllGetClassObject');

export function readServer(file: string): Server {
  const session = sessionFor({ backend: 'bridge' });
  const types = typesOf(session);
  try {
    return types.inFile(file, (library) => ({
      classes: types.each(library, KIND.class, (info) => types.classOf(info)),
      interfaces: types.each(library, KIND.dispatch, (info) => types.interfaceOf(info)),
      constants: types.each(library, KIND.enum, (info) => types.constantsOf(info)).flat(),
    }));
  } finally {
    session.lib.machine.close();
  }
}

/** By VARTYPE. Any other is `unknown`. */
const SIMPLE = new Map(
  Object.entries({
    number: [2, 3, 4, 5, 10, 16, 17, 18, 19, 22, 23],
    bigint: [20, 21],
    string: [6, 8, 14],
    'globalThis.Date': [7],
    'com.ComObject | null': [9],
    boolean: [11],
    void: [24],
    'globalThis.Buffer': [ARRAY | 17],
  }).flatMap(([name, types]) => types.map((type) => [type, name] as const)),
);

type Named = (name: string) => string | undefined;

function typeText({ vt, name }: Type, named: Named): string {
  if (vt & BY_REFERENCE) return `com.Reference<${typeText({ vt: vt & ~BY_REFERENCE, name }, named)}>`;
  if (vt & ARRAY && !SIMPLE.has(vt)) return `(${typeText({ vt: vt & ~ARRAY, name }, named)})[]`;
  const own = name && named(name);
  return own ? `${own} | null` : (SIMPLE.get(vt) ?? 'unknown');
}

function parameterText({ parameters, hasRest }: Member, named: Named, isEvent = false): string {
  const labels = new Identifiers();
  const least = parameters.map(({ isOptional }) => isOptional).lastIndexOf(false) + 1;
  const list = parameters.map((parameter, index) => {
    const plain = typeText({ ...parameter, vt: parameter.vt & ~BY_REFERENCE }, named).replace(
      'com.ComObject',
      isEvent ? '$&' : 'object',
    );
    const type =
      isEvent || !(parameter.vt & BY_REFERENCE)
        ? plain
        : `${typeText(parameter, named)}${parameter.isOutOnly ? '' : ` | ${plain}`}`;
    return `${labels.take(`_${parameter.label}`.replace(/^_(?=[A-Za-z])/, ''))}${index >= least ? '?' : ''}: ${type}`;
  });
  return [...list, ...(hasRest ? [`...${labels.take('rest')}: unknown[]`] : [])].join(', ');
}

const isProperty = ({ ways, parameters }: Member): boolean => !(ways & METHOD) && parameters.length === 0;
const isWritable = ({ ways }: Member): boolean => (ways & (PUT | PUT_REFERENCE)) !== 0;

/** One line for each member and event of a class. */
export function describeClass({ name, id, main, events }: Class): {
  name: string;
  id: string;
  members: string[];
  events: string[];
} {
  const lines = (part: Interface | undefined, isEvent: boolean): string[] =>
    [...(part?.members.values() ?? [])].map((member) => {
      const head = isProperty(member)
        ? `${isWritable(member) ? '' : 'readonly '}${member.name}`
        : `${member.name}(${parameterText(member, String, isEvent)})`;
      return `${head}: ${typeText(member.result, String)}`.replace(/\b(com|globalThis)\./g, '');
    });
  return { name, id, members: lines(main, false), events: events.flatMap((part) => lines(part, true)) };
}

export function serverModule({ classes, interfaces, constants }: Server, fileName: string): string {
  const identifiers = new Identifiers();
  for (const own of ['com', 'Method', 'Classes', 'Events', 'Disposable', 'Iterable', 'Promise']) identifiers.take(own);
  const all = new Map([...interfaces, ...classes.flatMap(({ main }) => main ?? [])].map((part) => [part.name, part]));
  const names = new Map(
    [...all.keys()].map((name) => [name, identifiers.take(`_${name}`.replace(/^_(?=[A-Za-z_])/, ''))]),
  );
  const named: Named = (name) =>
    names.get(name) ?? names.get(classes.find((each) => each.name === name)?.main?.name ?? '');
  function memberLine(member: Member): string {
    const [key, result, list] = [
      propertyName(member.name),
      typeText(member.result, named),
      parameterText(member, named),
    ];
    if (isProperty(member)) return `  ${isWritable(member) ? '' : 'readonly '}${key}: ${result};`;
    const setter =
      member.ways & GET && isWritable(member)
        ? ` & { set(...values: [...[${list.replaceAll('?:', ':')}], ${result}]): void }`
        : '';
    return `  readonly ${key}: Method<[${list}], ${result}>${setter};`;
  }
  const eventLines = ({ events }: Class): string[] =>
    [...new Map(events.flatMap(({ members }) => [...members])).values()].map(
      (event) => `    ${propertyName(event.name)}: (${parameterText(event, named, true)}) => unknown;`,
    );
  const lines = [
    `// Written by \`callconv bindings\` from the type library of ${literal(fileName)}.`,
    "import * as com from 'callconv/com';",
    '',
    'export type Method<Values extends unknown[], Result> = ((...values: Values) => Result) & { async(...values: Values): Promise<Result> };',
    '',
    ...[...all.values()].flatMap(({ name, members }) => [
      `export interface ${named(name)} extends Disposable, Iterable<unknown> {`,
      ...[...members.values()].map(memberLine),
      '}',
      '',
    ]),
    'export interface Classes {',
    ...classes.map(({ name, main }) => `  ${propertyName(name)}: ${main ? named(main.name) : 'com.ComObject'};`),
    '}',
    '',
    '/** The listeners that `on` takes, for each class. */',
    'export interface Events {',
    ...classes.flatMap((each) => [`  ${propertyName(each.name)}: {`, ...eventLines(each), '  };']),
    '}',
    '',
    'export const constants = {',
    ...[...new Map(constants)]
      .filter(([, value]) => typeof value === 'number')
      .map(([name, value]) => `  [${literal(name)}]: ${value},`),
    '} as const;',
    '',
    `const ids = { ${classes.map(({ name, id }) => `[${literal(name)}]: '${id}'`).join(', ')} };`,
    '',
    'export function create<Name extends keyof Classes>(name: Name, options?: com.CreateOptions): Classes[Name] {',
    '  return com.createObject<Classes[Name]>(ids[name], options);',
    '}',
  ];
  return `${lines.join('\n')}\n`;
}
