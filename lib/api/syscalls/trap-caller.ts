// Makes system calls whose arguments may be those of a C function. `syscall`, prototypes and CallVMs all come here.
import type { ConventionName } from '../../abi/toolchains';
import type { CallSite } from '../../backends/backend';
import type { Scope } from '../../declarations/scope';
import type { Callee } from '../../marshal/calls/callee';
import type { Invoker } from '../../marshal/calls/invoker';
import { Mismatch } from '../../marshal/mismatch';
import type { CodecSource } from '../../marshal/values/codec';
import { spell } from '../../types/ctype';
import { InvokerCache } from '../undeclared-calls/invoker-cache';
import { Inference, type Inferred } from '../undeclared-calls/types-from-values';
import { bsdFormOf } from './bsd-forms';
import type { CForm, KernelCall, Operand } from './c-form';
import { LINUX_IA32_FORMS, LINUX_X64_FORMS } from './linux-forms';
import { trapByName, type Trap } from './traps';

export interface TrapRequest extends Pick<Callee, 'withErrno' | 'lifetimes'> {
  readonly trap: Trap;
  readonly convention: ConventionName;
  readonly site: CallSite;
  readonly operands: readonly Operand[];
  readonly result: Inferred;
}

/** A call that is ready to be made. */
interface Prepared {
  readonly invoker: Invoker;
  readonly values: readonly unknown[];
  readonly number: number;
  /** Turns what the invoker gives into what the caller gets. */
  finish(outcome: unknown): unknown;
}

function linuxFormOf({ name, call, arch }: Trap): CForm | undefined {
  const forms = arch === 'ia32' ? LINUX_IA32_FORMS : LINUX_X64_FORMS;
  return forms.get(name) ?? forms.get(call ?? name);
}

/** The C form that so many arguments may be in. */
export function cFormOf(trap: Trap, count: number): CForm | undefined {
  const form = trap.kernel === 'linux' ? linuxFormOf(trap) : bsdFormOf(trap);
  return form?.counts.includes(count) ? form : undefined;
}

export class TrapCaller {
  private readonly inference: Inference;
  private readonly invokers: InvokerCache;
  private readonly wordSize: number;

  constructor(scope: Scope, codecs: CodecSource) {
    this.inference = new Inference(scope);
    this.invokers = new InvokerCache(codecs);
    this.wordSize = scope.target.model.pointerSize;
  }

  call(request: TrapRequest): unknown {
    const { invoker, values, number, finish } = this.prepare(request);
    return finish(invoker.call(values, number));
  }

  async callAsync(request: TrapRequest): Promise<unknown> {
    const { invoker, values, number, finish } = this.prepare(request);
    return finish(await invoker.invokeAsync(values, number));
  }

  private prepare(request: TrapRequest): Prepared {
    const { trap, convention, site, result, withErrno, lifetimes } = request;
    const { kernel, arch } = trap;
    const { call, operands, result: resultInC } = this.translate(request);

    const parameters = operands.map((each, index) => this.parameterFor(each, `${trap.name}: argument ${index + 1}`));
    const finish = (outcome: unknown): unknown => {
      if (!resultInC) return outcome;
      return withErrno ? { ...(outcome as object), value: resultInC() } : resultInC();
    };
    return {
      invoker: this.invokers.get({ site, convention, parameters, result, kernel, withErrno, lifetimes }),
      values: operands.map(({ value }) => value),
      number: call === undefined ? trap.number : trapByName(call, kernel, arch).number,
      finish,
    };
  }

  private translate({ trap, operands }: TrapRequest): KernelCall {
    const translated = cFormOf(trap, operands.length)?.translate(operands, this.wordSize);
    if (!translated) return { operands };

    // A number means that very call.
    const isAnotherCall = translated.call !== undefined && translated.call !== trap.call;
    return isAnotherCall && !trap.isByName ? { operands } : translated;
  }

  private parameterFor({ value, declared, isWide, fields }: Operand, subject: string): Inferred {
    if (fields) {
      const members = Object.entries(fields).map(([name, field]) => ({ ...this.parameterFor(field, subject), name }));
      return this.inference.pointerToStruct(members);
    }
    const takesTwoWords = isWide && this.wordSize === 4 && declared?.type.size !== 8;
    if (takesTwoWords) return this.inference.byName('int64_t');
    if (declared) return { ...declared, key: spell(declared.type, declared.name) };
    try {
      return this.inference.wordOrPointer(value);
    } catch (error) {
      throw Mismatch.report(error, subject);
    }
  }
}
