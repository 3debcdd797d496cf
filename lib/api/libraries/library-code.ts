// Uses what a library's machine code shows: for `examine`, for `convention: 'auto'`, and to refuse a wrong declaration.
import { I386_CONVENTION_NAMES, i386Convention } from '../../abi/conventions';
import type { CallPlan } from '../../abi/plan';
import { planCall } from '../../abi/planner';
import type { ConventionName, Target } from '../../abi/toolchains';
import { contradictionOf, describeEvidence, NO_EVIDENCE, ownConventions, type Evidence } from '../../analysis/evidence';
import { Examiner } from '../../analysis/examiner';
import { imageOfCode } from '../../analysis/image';
import type { Module } from '../../backends/backend';
import { ConventionError, LoadError } from '../../errors';
import { isInSt0 } from '../../marshal/calls/frame-pieces';
import type { Address } from '../../marshal/memory/block';
import type { FunctionType } from '../../types/ctype';

/** Where a function is. */
export interface Place {
  readonly address: Address;
  /** The exported name or ordinal. It is needed for a forwarded export, whose address is in another library. */
  readonly symbol?: string | number;
}

/** A string that is the same for any two plans that put the arguments and the result in the same places. */
function placementOf({ arguments: argumentPlans, result }: CallPlan): string {
  const argumentPlaces = argumentPlans.map(({ parts, byAddress }) => ({ parts, byAddress }));
  // A number is in st0 in the same way, whatever its size in memory.
  const resultPlaces = isInSt0(result.parts) ? 'st0' : result.parts;
  return JSON.stringify([argumentPlaces, result.hidden, resultPlaces]);
}

/** Whether two plans make the same call. */
export function areAlike(one: CallPlan, other: CallPlan): boolean {
  return placementOf(one) === placementOf(other) && one.pop === other.pop;
}

/** Whether two plans differ only in that the first has its result in st0, and the second in edx:eax. */
export function differOnlyInSt0(one: CallPlan, other: CallPlan): boolean {
  const hasSuchResults = isInSt0(one.result.parts) && other.result.parts[0]?.register === 'eax';
  return hasSuchResults && !other.result.hidden && areAlike({ ...one, result: other.result }, other);
}

function usesOnlyTheStack(plan: CallPlan): boolean {
  return plan.arguments.every(({ parts }) => parts[0]?.register === undefined);
}

/** The conventions that `'auto'` chooses among, the toolchain's own first. */
function conventionsToTry(type: FunctionType, target: Target): ConventionName[] {
  const own = ownConventions(target);
  // With `...`, all conventions are alike, so the first few will do.
  if (type.variadic) return own.slice(0, 2);
  // A convention that returns an HRESULT, as safecall does, is never chosen, because it changes what the result means.
  const all = new Set([...own, ...I386_CONVENTION_NAMES]);
  return [...all].filter((convention) => !i386Convention(convention)!.rules(target).hresult);
}

/** If any of the plans has one of the toolchain's own conventions, the other plans are dropped. */
function preferOwn(plans: readonly CallPlan[], target: Target): readonly CallPlan[] {
  const own = ownConventions(target);
  const usual = plans.filter(({ convention }) => own.includes(convention));
  return usual.length > 0 ? usual : plans;
}

export class LibraryCode {
  private examiner: Examiner | undefined;

  /** `code` is what `loadCode` was given. `likelyTarget` has the compiler that the library's file shows. */
  constructor(
    private readonly module: Module,
    private readonly target: Target,
    private readonly code: Uint8Array | undefined,
    private readonly likelyTarget: () => Target,
  ) {}

  evidence({ address, symbol }: Place): Evidence {
    if (this.target.arch !== 'ia32') return NO_EVIDENCE;
    this.examiner ??= this.createExaminer();
    const { examiner } = this;
    if (!examiner) return NO_EVIDENCE;

    const isForwarded = symbol !== undefined && typeof examiner.image.exports.get(symbol) === 'object';
    return isForwarded ? examiner.ofExport(symbol) : examiner.at(Number(address) - this.module.base);
  }

  private createExaminer(): Examiner | undefined {
    if (this.code) return new Examiner(imageOfCode(this.code));
    const { path } = this.module;
    return path === undefined ? undefined : Examiner.ofFile(path);
  }

  /**
   * As `evidence`, where the user has not asked for it. So it is no error if the library's file has gone, or a bundle
   * lacks the decoder.
   */
  private evidenceIfAny(place: Place): Evidence {
    try {
      return this.evidence(place);
    } catch (error) {
      if (error instanceof LoadError) return NO_EVIDENCE;
      throw error;
    }
  }

  /** What the code shows, as a sentence to add to an error, with a space before it. It may be ''. */
  note(place: Place): string {
    const sentence = describeEvidence(this.evidenceIfAny(place), this.likelyTarget());
    return sentence === '' ? '' : ` ${sentence}`;
  }

  /** False only if the code proves the plan wrong. */
  allows(plan: CallPlan, variadic: boolean, place: Place): boolean {
    return contradictionOf(plan, variadic, this.evidenceIfAny(place)) === undefined;
  }

  /** Throws if the code proves the plan wrong. `advice` is a sentence for the error, with a space before it. */
  assertFits(name: string, type: FunctionType, plan: CallPlan, place: Place, advice = ''): void {
    const evidence = this.evidence(place);
    const contradiction = contradictionOf(plan, type.variadic, evidence);
    if (contradiction === undefined) return;

    const { pops } = evidence;
    const bytes = pops !== undefined && pops !== plan.pop ? { expected: plan.pop, actual: pops } : undefined;
    throw new ConventionError(
      `${name} is declared ${plan.convention}, but ${contradiction}.${this.note(place)}${advice} Nothing has run.`,
      bytes,
    );
  }

  /**
   * The convention that fits both the prototype and the code. `nameAllows` says which plans the exported name permits.
   */
  choose(
    name: string,
    type: FunctionType,
    place: Place,
    target: Target,
    nameAllows: (plan: CallPlan) => boolean,
  ): ConventionName {
    if (target.arch !== 'ia32') return target.plain;

    const evidence = this.evidence(place);
    const plans = conventionsToTry(type, target).map((convention) => planCall(type, convention, target));
    const allowed = plans.filter(nameAllows);
    const fitting = allowed.filter((plan) => contradictionOf(plan, type.variadic, evidence) === undefined);

    // A prototype with a parameter too many also fits a convention that puts the extra one in a register. So a plan
    // that uses registers needs a reason: the exported name points to it, the code reads a register, or it is the
    // default.
    const hasSignOfRegisters = allowed.length < plans.length || Boolean(evidence.registersRead?.length);
    const likely = fitting.filter(
      (plan) => hasSignOfRegisters || plan.convention === target.plain || usesOnlyTheStack(plan),
    );

    const listed = fitting.map(({ convention }) => convention).join(', ');
    if (likely.length === 0) {
      const unless = listed === '' ? '' : `, unless it is ${listed} and ignores a register`;
      throw new ConventionError(
        `No convention fits both the prototype of ${name} and its code${unless}.${this.note(place)} ` +
          'Check its parameters and its result.',
      );
    }

    const [best, ...others] = preferOwn(likely, target);
    const allPlaceAlike = others.every((plan) => placementOf(plan) === placementOf(best));
    if (allPlaceAlike || best.convention === target.plain) return best.convention;
    throw new ConventionError(
      `The code of ${name} fits ${listed}, which place its arguments differently.${this.note(place)} Name one of them.`,
    );
  }
}
