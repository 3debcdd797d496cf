// Spares a CallVM and system calls from planning the same shape of call again.
import { planCall } from '../../abi/planner';
import type { ConventionName } from '../../abi/toolchains';
import type { CallSite } from '../../backends/backend';
import type { Callee } from '../../marshal/calls/callee';
import { Invoker } from '../../marshal/calls/invoker';
import type { CodecSource } from '../../marshal/values/codec';
import type { ConventionKeyword } from '../../types/ctype';
import { functionOf } from '../../types/model';
import type { Inferred } from './types-from-values';

const MOST_CACHED = 256;

/** A call that is described anew each time it is made. */
export interface DynamicCall extends Pick<Callee, 'kernel' | 'withErrno' | 'lifetimes'> {
  readonly site: CallSite;
  readonly convention: ConventionName;
  readonly parameters: readonly Inferred[];
  readonly result: Inferred;
  readonly variadic?: boolean;
  readonly keyword?: ConventionKeyword;
}

/** Plans each shape of dynamic call once. The address is given with each call. */
export class InvokerCache {
  private readonly invokers = new Map<string, Invoker>();

  constructor(private readonly codecs: CodecSource) {}

  get(call: DynamicCall): Invoker {
    const key = keyOf(call);
    let invoker = this.invokers.get(key);
    // The same shape of call may lead into another library than the last time.
    if (!invoker || invoker.callee.site.library !== call.site.library) {
      invoker = this.create(call);
      if (this.invokers.size >= MOST_CACHED) this.invokers.clear();
      this.invokers.set(key, invoker);
    }
    return invoker;
  }

  private create({ convention, parameters, result, variadic, keyword, ...rest }: DynamicCall): Invoker {
    const { codecs } = this;
    const named = parameters.map((parameter) => ({ name: undefined, ...parameter }));
    const type = { ...functionOf(result.type, named, variadic), keyword };
    const plan = planCall(type, convention, codecs.target);
    return new Invoker({ ...rest, type, plan, codecs, address: 0 });
  }
}

/** The same for all calls of one shape. */
function keyOf({ site, convention, parameters, result, variadic, keyword }: DynamicCall): string {
  const parameterKeys = parameters.map(({ key }) => key);
  return [site.name, site.concurrent, convention, variadic, keyword, result.key, ...parameterKeys].join('\0');
}
