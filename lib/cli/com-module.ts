// The text of a TypeScript module for a COM server.
import type { Class, Interface } from '../com/descriptions';
import type { Constant } from '../com/type-library';
import { HELPER_TYPES, interfaceLines, type Library } from './com-interfaces';
import { parameterList, type MemberKind, type Naming, type Server } from './com-server';
import { Identifiers, literal, propertyName } from './typescript-text';

/** The names that the module uses itself, and that no interface may take. */
const OWN_NAMES = [
  ...['com', 'Method', 'Call', 'Elements', 'Nested', 'Classes', 'Events', 'EventsWithRefs'],
  ...['Disposable', 'Iterable', 'Promise', 'Partial'],
];

/** The interfaces that the module declares, each once. */
function interfacesOf({ classes, interfaces }: Server): Interface[] {
  const all = [...interfaces, ...classes.flatMap(({ main }) => main ?? [])];
  const byName = new Map(all.map((each) => [each.name, each]));
  return [...byName.values()];
}

/** Gives each interface an identifier. The name of a class stands for the class's main interface. */
function libraryOf(interfaces: readonly Interface[], classes: readonly Class[]): Library {
  const identifiers = new Identifiers();
  for (const name of OWN_NAMES) identifiers.take(name);

  const names = new Map<string, string>();
  for (const { name } of interfaces) names.set(name, identifiers.take(/^[A-Za-z_]/.test(name) ? name : `_${name}`));

  const byName = new Map<string, Interface | undefined>([
    ...classes.map(({ name, main }) => [name, main] as const),
    ...interfaces.map((each) => [each.name, each] as const),
  ]);
  return { find: (name) => byName.get(name), naming: (name) => names.get(byName.get(name)?.name ?? '') };
}

function classLine({ name, main }: Class, naming: Naming): string {
  return `  ${propertyName(name)}: ${main ? naming(main.name) : 'com.ComObject'};`;
}

function eventLines({ name, events: sources }: Class, naming: Naming, kind: MemberKind): string[] {
  // Two sources may have an event of the same name, which can be listed only once.
  const events = new Map(sources.flatMap(({ members }) => [...members]));
  const lines = [...events.values()].map(
    (event) => `    ${propertyName(event.name)}: (${parameterList(event, naming, kind)}) => unknown;`,
  );
  return [`  ${propertyName(name)}: {`, ...lines, '  };'];
}

/** `on` with the exact events of each class that has any. */
function listeningLines(classes: readonly Class[]): string[] {
  const overloads = classes
    .filter(({ events }) => events.length > 0)
    .map(({ name }) => literal(name))
    .flatMap((key) => {
      const start = `  <Name extends keyof Events[${key}]>(object: Classes[${key}], event: Name, listener: `;
      return [
        `${start}Events[${key}][Name], options?: { refs?: false }): () => void;`,
        `${start}EventsWithRefs[${key}][Name], options: { refs: true }): () => void;`,
      ];
    });
  return overloads.length === 0 ? [] : ['', 'export const on = com.on as {', ...overloads, '};'];
}

function constantLines(constants: readonly Constant[]): string[] {
  const byName = new Map(constants.map(({ name, value }) => [name, value]));
  return [...byName]
    .filter(([, value]) => typeof value === 'number')
    .map(([name, value]) => `  [${literal(name)}]: ${value},`);
}

export function serverModule(server: Server, fileName: string): string {
  const { classes, constants } = server;
  const interfaces = interfacesOf(server);
  const library = libraryOf(interfaces, classes);
  const { naming } = library;
  const classIds = classes.map(({ name, id }) => `[${literal(name)}]: '${id}'`);

  const lines = [
    `// Written by \`callconv bindings\` from the type library of ${literal(fileName)}.`,
    "import * as com from 'callconv/com';",
    '',
    ...HELPER_TYPES,
    '',
    ...interfaces.flatMap((each) => interfaceLines(each, library)),
    'export interface Classes {',
    ...classes.map((each) => classLine(each, naming)),
    '}',
    '',
    '/** The listeners that `on` takes, for each class. */',
    'export interface Events {',
    ...classes.flatMap((each) => eventLines(each, naming, 'event')),
    '}',
    '',
    '/** The same for `{ refs: true }`. */',
    'export interface EventsWithRefs {',
    ...classes.flatMap((each) => eventLines(each, naming, 'event with refs')),
    '}',
    '',
    'export const constants = {',
    ...constantLines(constants),
    '} as const;',
    '',
    `const ids = { ${classIds.join(', ')} };`,
    '',
    'export function create<Name extends keyof Classes>(name: Name, options?: com.CreateOptions): Classes[Name] {',
    '  return com.createObject<Classes[Name]>(ids[name], options);',
    '}',
    '',
    'export function getActive<Name extends keyof Classes>(name: Name, options?: com.AttachOptions): Classes[Name] {',
    '  return com.getActiveObject<Classes[Name]>(ids[name], options);',
    '}',
    ...listeningLines(classes),
  ];
  return `${lines.join('\n')}\n`;
}
