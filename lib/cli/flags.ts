// Reads and checks what a command line gives: the values of flags, and the headers that it names.
import * as fs from 'node:fs';
import * as path from 'node:path';
import type { DeclaredFile } from '../declarations/declare-options';
import { UsageError, type Flags } from './command';

export function textFlag(flags: Flags, name: string): string | undefined {
  const value = flags[name];
  return typeof value === 'string' ? value : undefined;
}

/** The values of a flag that may be given more than once. */
export function listFlag(flags: Flags, name: string): readonly string[] {
  const value = flags[name];
  return typeof value === 'object' ? value : [];
}

/** Returns `value` if it is one of `choices`. Otherwise the error blames the flag `name`. */
export function oneOf<Choice extends string>(name: string, value: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (choice === undefined) throw new UsageError(`--${name} must be one of ${choices.join(', ')}, not '${value}'.`);
  return choice;
}

export function choiceFlag<Choice extends string>(
  flags: Flags,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = textFlag(flags, name);
  return value === undefined ? undefined : oneOf(name, value, choices);
}

/** The macros from `-D NAME` and `-D NAME=VALUE`. `-D NAME=false` says that NAME is not defined. */
export function definesFrom(flags: Flags): Record<string, string | boolean> {
  const entries = listFlag(flags, 'define').map((definition) => {
    const equals = definition.indexOf('=');
    if (equals < 0) return [definition, true];

    const name = definition.slice(0, equals);
    const value = definition.endsWith('=false') ? false : definition.slice(equals + 1);
    return [name, value];
  });
  return Object.fromEntries(entries);
}

export function readHeader(file: string): Buffer {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (stats === undefined) throw new Error(`There is no file ${file}.`);
  if (stats.isDirectory()) throw new Error(`${file} is a folder, not a header.`);
  return fs.readFileSync(file);
}

/** Each file once, in the order of their paths, so that the order on the command line changes nothing. */
export function readHeaders(files: readonly string[]): DeclaredFile[] {
  const byPath = new Map(files.map((file) => [path.resolve(file), file]));
  const sorted = [...byPath.keys()].sort().map((resolved) => byPath.get(resolved)!);
  return sorted.map((file) => ({ file, content: readHeader(file) }));
}
