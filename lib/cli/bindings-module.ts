// The text of a TypeScript module for some files of declarations.
import * as path from 'node:path';
import { undecorate } from '../abi/decoration';
import type { Target } from '../abi/toolchains';
import { readBinary } from '../binary';
import { pascalOrigin } from '../binary/guess-toolchain';
import { Scope, type DeclaredFile, type DeclareOptions, type FlatPart, type Prototype } from '../declarations/scope';
import { DeclarationError } from '../errors';
import { isComplete, isRecord, spell, type Annotation, type CType } from '../types/ctype';
import { classLines } from './bindings-classes';
import { HELPER_TYPES, TypeWriter } from './bindings-types';
import { docComment, literal, propertyName } from './typescript-text';

export interface MemberAnnotation {
  /** As in `Card.uid`. */
  readonly member: string;
  readonly annotation: Annotation;
}

export interface ModuleRequest {
  readonly files: readonly DeclaredFile[];
  readonly target: Target;
  readonly options: DeclareOptions;
  readonly annotations: readonly MemberAnnotation[];
  /** The path of the library that the header is for, if that was given. */
  readonly library: string | undefined;
  /** The module names no toolchain, so that `load` may use the compiler that the library's file shows. */
  readonly leavesToolchainOpen: boolean;
}

export interface GeneratedModule {
  readonly text: string;
  readonly functions: readonly string[];
  readonly constants: readonly string[];
  /** What the module leaves out, and why. */
  readonly problems: readonly DeclarationError[];
}

/** By the name of the function's property in the module. */
type Prototypes = ReadonlyMap<string, Prototype>;

/** The exports of a library that the header has no prototype for, but only a typedef of a pointer. */
function exportsWithTypedefs(library: string, scope: Scope): string[] {
  const plainName = (name: string): string => undecorate(name).find(({ bytes }) => bytes !== undefined)?.plain ?? name;
  const exported = readBinary(library).exports();
  return exported.map(({ name = '' }) => plainName(name)).filter((name) => scope.hasTypedefFor(name));
}

/** A function that cannot be had is left out, and its error is added to `problems`. */
function prototypesOf(names: readonly string[], scope: Scope, problems: Set<DeclarationError>): Prototypes {
  const prototypes = new Map<string, Prototype>();
  for (const name of names) {
    try {
      prototypes.set(name, scope.prototype(name));
    } catch (error) {
      if (!(error instanceof DeclarationError)) throw error;
      problems.add(error);
    }
  }
  return prototypes;
}

/** The first typedef of each struct. */
function recordNames(scope: Scope): Map<CType, string> {
  const names = new Map<CType, string>();
  for (const name of scope.typedefNames()) {
    const type = scope.typedef(name);
    if (type !== undefined && isRecord(type) && isComplete(type) && !names.has(type)) names.set(type, name);
  }
  return names;
}

function constantLiteral(value: number | bigint | string): string {
  if (typeof value === 'string') return literal(value);
  if (typeof value === 'bigint') return `${value}n`;
  return Object.is(value, -0) ? '-0' : String(value);
}

function constantLines(scope: Scope): string[] {
  const lines = Object.entries(scope.constants).map(([name, value]) => {
    // Written plainly, this key would set the object's prototype.
    const key = name === '__proto__' ? '["__proto__"]' : propertyName(name);
    return `  ${key}: ${constantLiteral(value)},`;
  });
  return ['export const constants = {', ...lines, '} as const;', ''];
}

function functionLines(prototypes: Prototypes, writer: TypeWriter): string[] {
  const members = [...prototypes].flatMap(([key, { name, type }]) => [
    `  ${docComment(spell(type, name))}`,
    `  readonly ${propertyName(key)}: callconv.ForeignFunction<${writer.callSignature(type)}>;`,
  ]);
  return ['export interface Functions {', ...members, '}', ''];
}

/** The types of the classes, the structs and the functions. */
function typeLines(scope: Scope, prototypes: Prototypes): string[] {
  const typedefs = recordNames(scope);
  const classes = scope.classes();
  const writer = new TypeWriter(typedefs, classes.size > 0);

  // The writer learns of a struct when it is mentioned, so the structs are written after all that may mention them.
  for (const record of typedefs.keys()) writer.of(record, 'out');
  const ofFunctions = functionLines(prototypes, writer);
  const ofClasses = classLines(classes, writer);
  return [...ofClasses, ...writer.structInterfaces(), ...ofFunctions];
}

/** One list of lines for each text. An empty line matters only in Visual Basic, where it ends a continued one. */
function partLines({ texts, options }: FlatPart): string[] {
  const matters = (line: string): boolean => options.language === 'vb' || line.trim() !== '';
  const lists = texts.map((text) =>
    text
      .split('\n')
      .filter(matters)
      .map((line) => `      ${literal(line)},`),
  );
  return ['  [', ...lists.flatMap((lines) => ['    [', ...lines, '    ],']), '  ],'];
}

/** What `bind` works from: the names of the functions, and the texts of the files. */
function dataLines(prototypes: Prototypes, parts: readonly FlatPart[]): string[] {
  const names = [...prototypes].map(([key, { name = key }]) => `  [${literal(key)}, ${literal(name)}],`);
  return [
    'const names: readonly (readonly [property: string, declared: string])[] = [',
    ...names,
    '];',
    '',
    'const declarations: readonly (readonly (readonly string[])[])[] = [',
    ...parts.flatMap(partLines),
    '];',
    '',
  ];
}

function declareCall({ options }: FlatPart, index: number): string {
  const files = `declarations[${index}]!.map((lines) => ({ content: lines.join('\\n') }))`;
  return `  library.declare(${files}, ${JSON.stringify(options)});`;
}

function annotateCall({ member, annotation }: MemberAnnotation): string {
  return `  library.annotate(${literal(member)}, ${JSON.stringify(annotation)});`;
}

function bindLines({ target, annotations, leavesToolchainOpen }: ModuleRequest, parts: readonly FlatPart[]): string[] {
  const { arch, os, toolchain } = target;
  const toolchainOption = leavesToolchainOpen ? '' : `, toolchain: '${toolchain}'`;
  const isOtherSystem = os === 'win32' ? "machine.os !== 'win32'" : "machine.os === 'win32'";
  return [
    '/** The options of `load` that these declarations were read for. */',
    `export const target = { arch: '${arch}'${toolchainOption} } as const;`,
    '',
    '/** Declares the header to `library`. A function is looked up at its first use, so the library may lack some. */',
    'export function bind(library: callconv.Library): Functions {',
    '  const { machine } = library;',
    `  if (machine.arch !== target.arch || ${isOtherSystem}) {`,
    '    throw new Error(',
    `      \`These bindings are for ${arch} ${os}, but the library is for \${machine.arch} \${machine.os}. \` +`,
    '        `Write them again with --arch ${machine.arch} --os ${machine.os}.`,',
    '    );',
    '  }',
    ...parts.map(declareCall),
    ...annotations.map(annotateCall),
    '  const functions = {};',
    '  for (const [name, declared] of names) {',
    '    const get = (): unknown => {',
    '      const value = library.func(declared);',
    '      Object.defineProperty(functions, name, { value });',
    '      return value;',
    '    };',
    '    Object.defineProperty(functions, name, { get, enumerable: true, configurable: true });',
    '  }',
    '  return functions as Functions;',
    '}',
  ];
}

export function generateBindings(request: ModuleRequest): GeneratedModule {
  const { files, target, options, annotations, library } = request;
  const scope = new Scope(target, () => (library === undefined ? {} : pascalOrigin(library)));
  const flattened = scope.flatten(files, options);
  for (const { member, annotation } of annotations) scope.annotate(member, annotation);

  const implied = library === undefined ? flattened.implied : exportsWithTypedefs(library, scope);
  const problems = new Set(flattened.problems);
  const prototypes = prototypesOf([...flattened.functions, ...scope.aliases(), ...implied], scope, problems);

  const fileNames = files.map(({ file = '' }) => literal(path.basename(file)));
  const lines = [
    `// Written by \`callconv bindings\` from ${fileNames.join(', ')}, for ${target.arch} ${target.os}.`,
    "import type * as callconv from 'callconv';",
    '',
    ...HELPER_TYPES.map((line) => `export ${line}`),
    '',
    ...constantLines(scope),
    ...typeLines(scope, prototypes),
    ...dataLines(prototypes, flattened.parts),
    ...bindLines(request, flattened.parts),
  ];
  return {
    text: `${lines.join('\n')}\n`,
    functions: [...prototypes.keys()],
    constants: Object.keys(scope.constants),
    problems: [...problems],
  };
}
