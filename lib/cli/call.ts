// `callconv call`: loads a library, calls one function, and prints what came of it.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { inspect } from 'node:util';
import { CONVENTION_NAMES } from '../abi/conventions';
import { ARCH_NAMES, TOOLCHAIN_NAMES } from '../abi/toolchains';
import type { Library } from '../api/libraries/library';
import { load } from '../api/machines/load';
import type { Argument } from '../api/typings/value-types';
import { BACKEND_NAMES } from '../backends/choose';
import { calleeOf } from '../marshal/calls/callee';
import { OutString } from '../marshal/memory/out-string';
import { Pointer } from '../marshal/memory/pointer';
import { requiredCount } from '../marshal/calls/parameters';
import { isWritable, type CType, type FunctionType } from '../types/ctype';
import { parseArgument } from './call-arguments';
import { EXIT, printJson, UsageError, type Command, type Flags } from './command';
import { choiceFlag, definesFrom, listFlag, readHeaders, textFlag } from './flags';

/** In milliseconds. It is the most that a timer takes. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

interface Outcome {
  readonly value: unknown;
  /** The arguments that the function may have written to, by the names of their parameters. */
  readonly written: readonly { readonly name: string; readonly argument: Argument }[];
  readonly errno: number;
  readonly lastError: number;
}

function timeoutFrom(flags: Flags): number {
  const given = textFlag(flags, 'timeout') ?? '0';
  if (!/^\d+$/.test(given)) throw new UsageError(`--timeout takes milliseconds, not '${given}'.`);
  if (Number(given) > 0) return Number(given);

  // Any timeout makes `load` prefer the bridge, where a wrong guess at a prototype gives an error and not a crash.
  const chosenBackend = flags.backend ?? process.env.CALLCONV_BACKEND;
  return chosenBackend ? 0 : LONGEST_TIMEOUT;
}

function loadLibrary(operand: string, flags: Flags): Library {
  const timeout = timeoutFrom(flags);
  // On a command line, the name of a file in the working directory means that file.
  const file = fs.existsSync(operand) ? path.resolve(operand) : operand;
  return load(file, {
    arch: choiceFlag(flags, 'arch', ARCH_NAMES),
    backend: choiceFlag(flags, 'backend', BACKEND_NAMES),
    toolchain: choiceFlag(flags, 'toolchain', TOOLCHAIN_NAMES),
    encoding: textFlag(flags, 'encoding'),
    check: true,
    timeout,
  });
}

function declareHeader(lib: Library, flags: Flags): void {
  const headers = listFlag(flags, 'header');
  const defines = definesFrom(flags);
  if (headers.length > 0) {
    lib.declare(readHeaders(headers), { defines, includePaths: listFlag(flags, 'include') });
  } else if (flags.define) {
    // Declaring an empty text leaves the macros defined for the prototype, which may be in either language.
    lib.declare('', { language: 'c', defines });
    lib.declare('', { language: 'pascal', defines });
  }
}

function checkCount(count: number, type: FunctionType, prototype: string): void {
  const most = type.parameters.length;
  if (count >= requiredCount(type) && count <= most) return;

  const advice = type.variadic ? " Write the types of the others before the '...'." : '';
  throw new UsageError(`The number of arguments for ${prototype} must be ${most}, not ${count}.${advice}`);
}

function mayBeWritten(argument: Argument, type: CType): boolean {
  return type.kind === 'pointer' && isWritable(type) && typeof argument === 'object' && argument !== null;
}

function makeCall(lib: Library, prototype: string, words: readonly string[], flags: Flags): Outcome {
  const convention = choiceFlag(flags, 'convention', [...CONVENTION_NAMES, 'auto' as const]);
  const fn = lib.func(prototype, { errno: true, convention });
  const { type } = calleeOf(fn)!;
  checkCount(words.length, type, fn.plan.prototype);

  const values = words.map((word, index) => parseArgument(word, type.parameters[index].type, index));
  const { value, errno, lastError } = fn(...values);

  const written = values.flatMap((argument, index) => {
    if (!mayBeWritten(argument, type.parameters[index].type)) return [];
    return [{ name: fn.plan.arguments[index].name, argument }];
  });
  return { value, written, errno, lastError };
}

/** Replaces what JSON has no form for: bigints, Pointers, bytes, infinities and undefined. */
function forJson(value: unknown): unknown {
  if (value instanceof OutString) return value.value;
  if (value instanceof Pointer) return value.toJSON();
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) return String(value);
  if (Array.isArray(value)) return value.map(forJson);
  if (typeof value !== 'object' || value === null) return value ?? null;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, forJson(field)]));
}

function printAsJson(outcome: Outcome): void {
  const written = Object.fromEntries(outcome.written.map(({ name, argument }) => [name, argument]));
  printJson(forJson({ ...outcome, written }));
}

function printAsText({ value, written, errno, lastError }: Outcome): void {
  const show = (shown: unknown): string => inspect(shown instanceof OutString ? shown.value : shown, { depth: null });

  // The result has no quotes and no `n`, so that a shell can use it.
  if (typeof value === 'string' || typeof value === 'bigint') console.log(String(value));
  else if (value !== undefined) console.log(show(value));

  for (const { name, argument } of written) console.log(`${name} = ${show(argument)}`);
  if (errno !== 0) console.log(`errno = ${errno}`);
  if (lastError !== 0) console.log(`lastError = ${lastError}`);
}

export const call: Command = {
  summary: 'Call one function, and print its result and what it wrote',
  usage:
    "FILE 'PROTOTYPE' [ARGUMENT...] [options]\n\nA pointer is null, an address, JSON such as '[0]', out:SIZE for a buffer to fill, or text:TEXT. A struct is JSON.",
  operands: { fewest: 2, most: Infinity },
  options: {
    header: {
      value: 'FILE',
      multiple: true,
      help: "Declare this first, once for each file; PROTOTYPE may then be a function's name",
    },
    include: { short: 'I', value: 'FOLDER', multiple: true, help: 'Also look here for included files and used units' },
    define: { short: 'D', value: 'NAME[=VALUE]', multiple: true, help: 'Define a macro first, such as UNICODE' },
    arch: { value: 'NAME', help: "ia32 or x64, for a library given by name. Default: Node's own" },
    backend: { value: 'NAME', help: BACKEND_NAMES.join(', ') },
    toolchain: { value: 'NAME', help: TOOLCHAIN_NAMES.join(', ') },
    convention: { value: 'NAME', help: "Use this one, whatever the prototype says; auto reads the function's code" },
    encoding: { value: 'NAME', help: 'Of char strings, such as gbk. Default: utf8' },
    timeout: { value: 'MS', help: 'Stop the call after this long' },
    json: { help: 'Print the result, the written arguments, errno and lastError as JSON' },
  },

  run([file, prototype, ...words], flags) {
    const lib = loadLibrary(file, flags);
    declareHeader(lib, flags);
    const outcome = makeCall(lib, prototype, words, flags);

    if (flags.json) printAsJson(outcome);
    else printAsText(outcome);
    return EXIT.SUCCESS;
  },
};
