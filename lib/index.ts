import type { CallVM as CallVMClass } from './api/call-vm';
import type { Callback as CallbackClass } from './api/callback';

export { explain } from './api/explain';
export { Library } from './api/library';
export { Machine } from './api/machine';
export { createMachine, load, syscall } from './api/load';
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
export type { CallMode, CallTarget } from './api/call-vm';
export type { ExplainOptions, Plan } from './api/explain';
export type { ForeignFunction } from './api/foreign-function';
export type { ForeignMethod, ForeignObject, Implementation } from './api/objects';
export type { Syscall } from './api/syscalls';
export type {
  CallbackOptions,
  FunctionOptions,
  Import,
  LibraryOptions,
  LoadOptions,
  MachineOptions,
} from './api/options';
export type { Argument, CallbackFunction, PointerArgument, StructValue, Value, WithErrno } from './api/value-types';
export type { Examination } from './analysis/evidence';
export type { Annotation } from './types/ctype';
export type { BackendName } from './backends/backend';
export type { Export } from './binary';
export type { DeclareOptions, DeclareReport } from './declarations/scope';

// As aliases, because the joined file of types would otherwise offer these two classes as values too.
export type CallVM = CallVMClass;
export type Callback = CallbackClass;
