// The compiler that a DLL's file shows, for a library that was loaded with no toolchain.
//
// Such a library's types are always Microsoft's, because a file does not show its compiler's switches, nor whether the
// DLL was written to suit Microsoft's callers. The Binder asks here how that compiler would make a call, and uses the
// answer where the function proves it. Any other difference gets a warning.
import * as path from 'node:path';
import { declaredConvention, planCall } from '../../abi/planner';
import { targetOf, type ConventionName, type Target } from '../../abi/toolchains';
import { provenanceOf, type Provenance } from '../../binary/guess-toolchain';
import { ConventionError } from '../../errors';
import { warnAtOnce } from '../../host/warnings';
import { isRecord, type CppClass, type CType, type FunctionType, type OtherCompiler } from '../../types/ctype';
import { floating } from '../../types/model';
import { areAlike } from './library-code';

interface OtherProvenance extends Provenance {
  readonly toolchain: OtherCompiler;
  readonly target: Target;
}

function isLongDouble(type: CType): boolean {
  return type.kind === 'float' && type.name === 'long double';
}

function signatureOf({ result, parameters }: FunctionType): CType[] {
  return [result, ...parameters.map(({ type }) => type)];
}

/** The types that a type is made of. A `long double` that is passed by value is left out: the plan deals with that. */
function partsOf(type: CType): CType[] {
  if (type.kind === 'pointer') return [type.target];
  if (type.kind === 'array') return [type.element];
  if (type.kind === 'function') return signatureOf(type).filter((part) => !isLongDouble(part));
  return isRecord(type) ? (type.fields ?? []).map((field) => field.type) : [];
}

function readOtherProvenance(file: string, usual: Target): OtherProvenance | undefined {
  const provenance = provenanceOf(file);
  if (provenance === undefined || provenance.toolchain === 'msvc') return undefined;

  const { toolchain } = provenance;
  const own = targetOf(usual.arch, usual.os, toolchain);
  if (toolchain !== 'watcom') return { ...provenance, toolchain, target: own };
  // To Watcom's compiler itself, `__fastcall` is Microsoft's convention.
  const plain = provenance.hasOwnConvention ? own.plain : usual.plain;
  return { ...provenance, toolchain, target: { ...own, plain, fastcall: usual.fastcall, watcall: usual.watcall } };
}

export class DllCompiler {
  private read: { readonly other: OtherProvenance | undefined } | undefined;
  /** The types in which no difference was found. */
  private readonly reviewed = new WeakSet<CType>();
  private hasWarned = false;

  /**
   * `file` is missing if it is not to be asked. `usual` is the library's own target, and `hasDefault` says that an
   * option gives the convention of prototypes that name none.
   */
  constructor(
    private readonly file: string | undefined,
    private readonly usual: Target,
    private readonly hasDefault: boolean,
  ) {}

  /** The file is read when this is first needed, so loading costs nothing. */
  private get other(): OtherProvenance | undefined {
    const { file, usual } = this;
    this.read ??= { other: file !== undefined && usual.os === 'win32' ? readOtherProvenance(file, usual) : undefined };
    return this.read.other;
  }

  /** Whether the file proves a compiler that is not Microsoft's. */
  get isOther(): boolean {
    return this.other !== undefined;
  }

  /** That compiler's target, or else the library's own. */
  get target(): Target {
    return this.other?.target ?? this.usual;
  }

  /** A function's type as that compiler has it. Only what is passed in the call itself changes, and nothing in memory. */
  restate(type: FunctionType): FunctionType {
    const own = (part: CType): CType => (isLongDouble(part) ? floating(this.target.model, 'long double') : part);
    const parameters = type.parameters.map((parameter) => ({ ...parameter, type: own(parameter.type) }));
    return { ...type, result: own(type.result), parameters, compiler: this.other?.toolchain };
  }

  /** What that compiler makes of a declaration's keyword, or of a method that has none. */
  conventionOf(type: FunctionType, isMethod: boolean): ConventionName | undefined {
    const { target } = this;
    return declaredConvention(type, target) ?? (isMethod && !type.variadic ? target.thiscall : undefined);
  }

  /** Warns if a function uses a type that the compiler has otherwise. */
  reviewFunction(name: string, type: FunctionType): void {
    this.review(name, partsOf(type));
  }

  /** `isNamed`: an option gives the callback's convention. */
  reviewCallback(type: FunctionType, isNamed: boolean): void {
    if (this.isOther) this.review('a callback', isNamed ? partsOf(type) : [type]);
  }

  private review(name: string, waiting: CType[]): void {
    while (waiting.length > 0 && !this.hasWarned) {
      const part = waiting.pop()!;
      // A struct that is only declared may get its fields later.
      if (this.reviewed.has(part) || (isRecord(part) && part.fields === undefined)) continue;
      this.reviewed.add(part);

      const difference = this.differenceIn(part);
      if (difference) this.warn(name, difference);
      for (const inner of partsOf(part)) waiting.push(inner);
    }
  }

  reviewClass(name: string, { slots }: CppClass, isImplemented: boolean): void {
    const toolchain = this.other?.toolchain;
    // A slot has a key of its own if it is an overload or a destructor.
    if (toolchain === 'mingw' && slots.some((slot) => slot.key !== slot.name)) {
      this.warn(name, 'the slots of overloads and destructors');
    } else if (toolchain === 'borland' && isImplemented && slots.some(({ type }) => !type?.keyword)) {
      this.warn(name, 'how methods are called');
    }
  }

  /** Warns once for each library. `difference` completes "differs in". */
  warn(name: string, difference: string): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    const { toolchain } = this.target;
    warnAtOnce(
      'CALLCONV_TOOLCHAIN',
      `${path.basename(this.file!)} was built by ${toolchain}, which differs from Microsoft's compiler in ` +
        `${difference}. The file does not show which rules ${name} follows, so it gets Microsoft's. Load the library ` +
        `with { toolchain: '${toolchain}' }, or with { toolchain: 'msvc' } if it is written for Microsoft's compiler.`,
    );
  }

  private differenceIn(type: CType): string | undefined {
    const { target, timeSize, hasOwnConvention } = this.other!;
    if (isLongDouble(type) && type.size !== target.model.longDouble.size) return 'the size of long double';
    if (type.kind === 'function' && this.callsBackOtherwise(type)) return 'how a callback is called';
    if (type.kind !== 'integer') return undefined;

    if (type.name === 'time_t' && type.size !== (timeSize ?? type.size)) return 'the usual size of time_t';
    return hasOwnConvention && /^enum\b/.test(type.name) ? 'the usual size of an enum' : undefined;
  }

  private callsBackOtherwise(type: FunctionType): boolean {
    if (type.compiler !== undefined) return false;
    const { usual, target } = this;
    try {
      const plan = planCall(type, declaredConvention(type, usual) ?? usual.plain, usual);
      const convention = declaredConvention(type, target) ?? (this.hasDefault ? usual.plain : target.plain);
      return !areAlike(plan, planCall(this.restate(type), convention, target));
    } catch (error) {
      // Such a callback is refused when it is made.
      if (error instanceof ConventionError || error instanceof RangeError) return false;
      throw error;
    }
  }
}
