// What `callconv inspect` says of each export, from its name and from its machine code.
import { i386Convention } from '../abi/conventions';
import { demangle } from '../abi/cpp-names';
import { undecorate } from '../abi/decoration';
import { targetOf, type Target, type ToolchainName } from '../abi/toolchains';
import { registersOf, withConventions, type Examination } from '../analysis/evidence';
import { Examiner } from '../analysis/examiner';
import type { Binary, Export } from '../binary';

/** The size of a register, and of a slot on the stack, in 32-bit code. */
export const WORD_SIZE = 4;

export interface Inspected extends Export {
  // What a decorated name such as `_f@8` says: `f`, `stdcall` and 8.
  readonly plain?: string;
  readonly convention?: string;
  readonly bytes?: number;
  /** A C++ name, made readable. */
  readonly demangled?: string;
  readonly code?: Examination;
}

/** What an export's name says of it. */
function readName(name: string, toolchain: ToolchainName | undefined): Partial<Inspected> | undefined {
  const demangled = demangle(name)?.text;
  if (demangled) return { demangled };

  // A mere underscore may be part of the name, so a decoration without a byte count is believed only of Watcom.
  const [decoration] = undecorate(name);
  return decoration?.bytes !== undefined || toolchain === 'watcom' ? decoration : undefined;
}

export function inspectExports(file: string, binary: Binary, toolchain: ToolchainName | undefined): Inspected[] {
  const examiner = binary.arch === 'ia32' ? Examiner.ofFile(file) : undefined;
  const target = targetOf('ia32', binary.os, toolchain);

  return binary.exports().map((entry) => {
    const named = { ...entry, ...readName(entry.name ?? '', toolchain) };
    const evidence = entry.kind === 'function' ? examiner?.ofExport(entry.name ?? entry.ordinal!) : undefined;
    return evidence ? { ...named, code: withConventions(evidence, target) } : named;
  });
}

/** How an export is probably called. */
export interface Guess {
  readonly convention: string;
  /** The size of the arguments, in registers and on the stack together. */
  readonly bytes: number | undefined;
  readonly mayTakeMore: boolean;
}

/** `decoration` is what the export's name says, which comes first among the conventions that the code allows. */
function guessFromCode(code: Examination, decoration: string | undefined, target: Target): Guess | undefined {
  const { pops, stackBytesRead = 0, registersRead = [], conventions } = code;
  const named = decoration && conventions.find((name) => i386Convention(name)?.decoration === decoration);
  const convention = named || conventions.at(0);
  if (pops === undefined || convention === undefined) return undefined;

  // Registers are filled in order and before the stack, so an argument implies all those before it.
  const registers = registersOf(convention, target);
  const upToLastRead = Math.max(0, ...registersRead.map((register) => registers.indexOf(register) + 1));
  const onStack = Math.max(pops, stackBytesRead);
  const inRegisters = onStack > 0 ? registers.length : upToLastRead;

  return { convention, bytes: WORD_SIZE * inRegisters + onStack, mayTakeMore: pops === 0 || stackBytesRead > pops };
}

/** A byte count in the name is surer than the code, which cannot show an argument that is not used. */
export function guessFor({ convention, bytes, code }: Inspected, target: Target): Guess | undefined {
  const trustsName = convention !== undefined && (bytes !== undefined || code?.pops === undefined);
  if (trustsName) return { convention, bytes, mayTakeMore: false };
  return code && guessFromCode(code, convention, target);
}

function describeArguments({ bytes, mayTakeMore }: Guess): string {
  if (!mayTakeMore) return `${bytes} bytes of arguments`;
  return bytes === 0 ? 'no sign of arguments' : `at least ${bytes} bytes of arguments`;
}

/** As in `stdcall, 8 bytes of arguments`. It is empty if there was no code to examine. */
export function describeExport(entry: Inspected, target: Target): string {
  const guess = guessFor(entry, target);
  if (guess === undefined) return entry.code && !entry.forwardedTo ? 'unknown' : '';

  const parts = [guess.convention];
  if (guess.bytes !== undefined) parts.push(describeArguments(guess));
  if (entry.code?.returnsFloat) parts.push('returns floating point');
  return parts.join(', ');
}
