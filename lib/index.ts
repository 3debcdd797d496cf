// The public API: all that `require('callconv')` gives, and its types.
import type { CallVM as CallVMClass } from './api/undeclared-calls/call-vm';
import type { Callback as CallbackClass } from './api/functions/callback';

export { explain } from './api/functions/explain';
export { Library } from './api/libraries/library';
export { Machine } from './api/machines/machine';
export { createMachine, load, syscall } from './api/machines/load';
export {
  ConventionError,
  CrashError,
  DeclarationError,
  HResultError,
  LoadError,
  SymbolError,
  SyscallError,
  TimeoutError,
} from './errors';
export { OutString } from './marshal/memory/out-string';
export { Pointer } from './marshal/memory/pointer';

export type { ArgumentPlan, Part, ResultPlan } from './abi/plan';
export type { Arch, ConventionName, Os, ToolchainName } from './abi/toolchains';
export type { Examination } from './analysis/evidence';
export type { ExplainOptions, Plan } from './api/functions/explain';
export type { ForeignFunction } from './api/functions/foreign-function';
export type { ForeignMethod, ForeignObject, Implementation } from './api/libraries/objects';
export type {
  CallbackOptions,
  FunctionOptions,
  Import,
  LibraryOptions,
  LoadOptions,
  MachineOptions,
} from './api/options/options';
export type {
  Argument,
  CallbackFunction,
  PointerArgument,
  Rest,
  StructValue,
  Value,
  WithErrno,
} from './api/typings/value-types';
export type { CallMode } from './api/undeclared-calls/call-modes';
export type { CallTarget } from './api/undeclared-calls/call-vm';
export type { Syscall } from './api/syscalls/syscall';
export type { BackendName } from './backends/backend';
export type { Export } from './binary';
export type { DeclaredFile, DeclareOptions, DeclareReport } from './declarations/scope';
export type { Annotation } from './types/ctype';

// These two classes are only types to users. Without aliases, the joined file of types would offer them as values.
export type CallVM = CallVMClass;
export type Callback = CallbackClass;
