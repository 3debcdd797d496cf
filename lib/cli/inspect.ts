// `callconv inspect`: gathers what can be learnt of a library without running it, and prints that as a report.
import * as path from 'node:path';
import { table } from '../abi/drawing';
import { defaultToolchain, targetOf, type Target, type ToolchainName } from '../abi/toolchains';
import { isPackedDll } from '../analysis/image';
import { readBinary, type Binary } from '../binary';
import { guessToolchain, provenanceOf } from '../binary/guess-toolchain';
import { PeBinary } from '../binary/pe';
import { HResultError, LoadError } from '../errors';
import { HOW_IT_IS_READ, isComServer, readServer, summarizeClass, type ClassSummary } from './com-server';
import { EXIT, printJson, UsageError, type Command } from './command';
import { describeExport, inspectExports, type Inspected } from './inspect-exports';
import { backendFor, dependenciesOf, emulatorGaps } from './inspect-needs';
import type { BackendChoice, Dependency, EmulatorGaps } from './inspect-needs';
import { startingHeader } from './starting-header';

interface ComServer {
  readonly classes: readonly ClassSummary[];
  /** How the classes were found, or why they were not. */
  readonly note: string;
}

/** `--json` prints this as it is. */
interface Report extends Pick<Binary, 'format' | 'arch' | 'os' | 'kind'>, BackendChoice {
  readonly file: string;
  readonly toolchain: ToolchainName | null;
  /** The toolchain whose rules `load` uses for types, and first tries for calls, if it is given none. */
  readonly assumedToolchain: ToolchainName;
  /** The file proves its toolchain. */
  readonly proven: boolean;
  readonly packed: boolean;
  readonly dependencies: readonly Dependency[];
  readonly exports: readonly Inspected[];
  readonly emulator: EmulatorGaps | undefined;
  readonly com: ComServer | undefined;
}

function comServerIn(file: string): ComServer {
  try {
    return { classes: readServer(file).classes.map(summarizeClass), note: HOW_IT_IS_READ };
  } catch (error) {
    if (!(error instanceof LoadError || error instanceof HResultError)) throw error;
    return { classes: [], note: `Its classes could not be listed. ${error.message}` };
  }
}

function reportOn(file: string, binary: Binary, toolchain: ToolchainName | undefined): Report {
  const { format, arch, os, kind } = binary;
  const proven = provenanceOf(file)?.toolchain;
  const dependencies = dependenciesOf(file, binary);
  const exported = inspectExports(file, binary, toolchain);
  return {
    file,
    format,
    arch,
    os,
    kind,
    toolchain: toolchain ?? null,
    assumedToolchain: defaultToolchain(os),
    proven: proven !== undefined,
    packed: binary instanceof PeBinary && isPackedDll(binary),
    ...backendFor(binary),
    dependencies,
    exports: exported,
    emulator: emulatorGaps(binary, dependencies),
    com: isComServer(binary) ? comServerIn(file) : undefined,
  };
}

function describeArch(arch: string): string {
  if (arch === 'ia32') return 'ia32 (32-bit)';
  return arch === 'x64' ? 'x64 (64-bit)' : arch;
}

function describeGaps({ imports, lacking }: EmulatorGaps): string {
  const count = `lacks ${lacking.length} of its ${imports} imports`;
  return lacking.length === 0 ? count : `${count}. Only a call that uses one fails; --json lists them`;
}

function describeToolchain({ toolchain, assumedToolchain, proven }: Report): string {
  if (proven && toolchain === 'msvc') return toolchain;
  if (proven) return `${toolchain}; types are Microsoft's without { toolchain: '${toolchain}' }`;
  if (toolchain === null) return `unknown; load assumes ${assumedToolchain}`;
  if (toolchain === assumedToolchain) return `probably ${toolchain}`;
  return `probably ${toolchain}; load assumes ${assumedToolchain} without { toolchain: '${toolchain}' }`;
}

function overviewRows(report: Report): string[][] {
  const { file, format, kind, os, arch, backend, reason, emulator, packed } = report;
  const rows = [
    ['File', file],
    ['Kind', `${format.toUpperCase()} ${kind} for ${os}, ${describeArch(arch)}`],
    ['Toolchain', describeToolchain(report)],
    ['Backend', backend ?? `none. ${reason}`],
  ];
  if (packed) rows.push(['Packed', 'Its code cannot be read, and it may need more DLLs than it shows']);
  if (emulator) rows.push(['Emulator', describeGaps(emulator)]);
  return rows;
}

function dependencyRow(
  { name, path: place, missing, neededBy, advice, forwardedTo }: Dependency,
  { arch }: Report,
): string[] {
  if (!missing) return [name, place ?? 'part of Windows'];
  const warning = `MISSING for ${arch}; ${neededBy} ${forwardedTo ? 'forwards exports to' : 'needs'} it`;
  return [name, advice ? `${warning}. ${advice}` : warning];
}

function exportRow(entry: Inspected, { format }: Report, target: Target): string[] {
  const name = entry.name ?? '(no name)';
  const kind = entry.forwardedTo ? `forwarded to ${entry.forwardedTo}` : entry.kind;
  const details = [describeExport(entry, target), entry.demangled].filter(Boolean).join(': ');
  return format === 'pe' ? [`#${entry.ordinal}`, name, kind, details] : [name, kind, details];
}

function section(title: string, rows: string[][]): string[] {
  const body = rows.length > 0 ? table(rows, '  ') : [];
  return ['', `${title} (${rows.length})`, ...body];
}

function comSection({ classes, note }: ComServer): string[] {
  const lines = classes.flatMap(({ name, id, members, events }) => [
    '',
    `Class ${name} ${id}`,
    ...members.map((line) => `  ${line}`),
    ...events.map((line) => `  event ${line}`),
  ]);
  return ['', `It is a COM server: use createObject from callconv/com. ${note}`, ...lines];
}

function asText(report: Report, target: Target): string {
  const dependencyRows = report.dependencies.map((dependency) => dependencyRow(dependency, report));
  const exportRows = report.exports.map((entry) => exportRow(entry, report, target));
  const comLines = report.com ? comSection(report.com) : [];
  const lines = [
    ...table(overviewRows(report)),
    ...section('Dependencies', dependencyRows),
    ...section('Exports', exportRows),
    ...comLines,
  ];

  // Names come from the file, and must not drive the terminal. So every control character but the newline is replaced.
  return lines.join('\n').replace(/[^\P{Cc}\n]/gu, '?');
}

export const inspect: Command = {
  summary: 'Show what a library is, needs and exports, without running any of its code',
  usage: 'FILE [options]',
  operands: { fewest: 1, most: 1 },
  options: {
    header: { help: 'Print a C header to start from, for a 32-bit library' },
    json: { help: 'Print it all as JSON' },
  },

  run([operand], flags) {
    const file = path.resolve(operand);
    const binary = readBinary(file);
    const toolchain = guessToolchain(binary);
    // Conventions are guessed only for 32-bit code.
    const target = targetOf('ia32', binary.os, toolchain);

    if (flags.header) {
      if (binary.arch !== 'ia32' || flags.json) {
        throw new UsageError('--header is for a 32-bit library, and without --json.');
      }
      console.log(startingHeader(file, inspectExports(file, binary, toolchain), target));
    } else if (flags.json) {
      printJson(reportOn(file, binary, toolchain));
    } else {
      console.log(asText(reportOn(file, binary, toolchain), target));
    }
    return EXIT.SUCCESS;
  },
};
