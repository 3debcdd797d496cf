/** What several commands do with their flags and their output. */
import * as fs from 'node:fs';
import * as path from 'node:path';
import { UsageError, type Flags } from './command';

export function text(flags: Flags, name: string): string | undefined {
  const value = flags[name];
  return typeof value === 'string' ? value : undefined;
}

export function oneOf<Choice extends string>(name: string, value: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (choice === undefined) throw new UsageError(`--${name} must be one of ${choices.join(', ')}, not '${value}'.`);
  return choice;
}

export function choice<Choice extends string>(
  flags: Flags,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = text(flags, name);
  return value === undefined ? undefined : oneOf(name, value, choices);
}

export function readHeader(file: string): Buffer {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (stats === undefined) throw new Error(`There is no file ${file}.`);
  if (stats.isDirectory()) throw new Error(`${file} is a folder, not a header.`);
  return fs.readFileSync(file);
}

/** On a command line, the name of a file in the working directory means that file. */
export function pathOrName(operand: string): string {
  return fs.existsSync(operand) ? path.resolve(operand) : operand;
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

export function texts(flags: Flags, name: string): readonly string[] {
  const value = flags[name];
  return typeof value === 'object' ? value : [];
}

/** `-D NAME=false` says that it is not defined. */
export function definesFrom(flags: Flags): Record<string, string | boolean> {
  return Object.fromEntries(
    texts(flags, 'define').map((definition) => {
      const equals = definition.indexOf('=');
      return equals < 0
        ? [definition, true]
        : [definition.slice(0, equals), definition.endsWith('=false') ? false : definition.slice(equals + 1)];
    }),
  );
}
