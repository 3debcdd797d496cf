// A server's call to JS, for an event or of a function: its arguments, and the answers that go back through them.
import { Pointer, type Value } from '../index';
import { sizeOfVarType } from '../types/ole';
import { Ref } from './arguments';
import { automations } from './automation';
import { Cell, placeIn } from './cell';
import { HRESULT, VT } from './constants';
import { argumentAs, fitsVariant, isAutomationType, typedAs, UNFIT } from './conversion';
import type { Member, Parameter } from './descriptions';
import type { Exchange } from './exchange';

export type Listener = (...values: unknown[]) => unknown;

export interface Subscription {
  readonly listener: Listener;
  /** The listener gets a Ref for each parameter that is passed by reference. */
  readonly refs: boolean;
}

/** Memory of the server's that JS may store a value of this VARTYPE in. */
export interface Place {
  readonly type: number;
  readonly target: Pointer;
  /** For a VARIANT, the type that it is declared to hold. */
  readonly declared?: number;
}

/** One argument as it came. */
export interface Passed {
  readonly parameter?: Parameter;
  /** The VARIANT that holds it. Without one, JS gets `raw`. */
  readonly variant?: Pointer;
  readonly raw?: unknown;
}

/** One argument as JS has it. */
interface Received {
  readonly ref: Ref;
  readonly isByReference: boolean;
  readonly subject: string;
  readonly place?: Place;
  /** The contents of the value as it came. */
  readonly before: readonly unknown[];
}

interface DISPPARAMS {
  readonly rgvarg: Pointer;
  readonly rgdispidNamedArgs: Pointer;
  readonly cArgs: number;
  readonly cNamedArgs: number;
}

/** A list that differs if the value has been replaced, or an element of it. */
function contentsOf(value: unknown): unknown[] {
  if (Buffer.isBuffer(value)) return [value, value.toString('latin1')];
  return Array.isArray(value) ? [value, ...value.flat(Infinity)] : [value];
}

export class IncomingCall {
  constructor(
    private readonly exchange: Exchange,
    private readonly name: string,
    private readonly passed: readonly (Passed | undefined)[],
    /** Where the server wants the result, if it does. It holds nothing yet. */
    private readonly result?: Place,
  ) {}

  /** A call of IDispatch::Invoke. `event` is undefined for a function. */
  static ofInvoke(exchange: Exchange, event: Member | undefined, dispParams: Value, result: Value): IncomingCall {
    const wantsResult = result instanceof Pointer && event?.result.vt !== VT.VOID;
    const place = wantsResult ? { type: VT.VARIANT, target: result, declared: event?.result.vt } : undefined;
    return new this(exchange, event?.name ?? 'A function', passedIn(exchange, event, dispParams), place);
  }

  /** Calls the listeners in turn, and gives the server their answers. Returns the last result that one of them gave. */
  deliver(subscriptions: readonly Subscription[]): unknown {
    this.clearOutParameters();
    if (subscriptions.length === 0) return undefined;

    const wantsRefs = subscriptions.some(({ refs }) => refs);
    const received = Array.from(this.passed, (passed, index) => this.receive(passed ?? {}, index, wantsRefs));
    let answer: unknown;
    try {
      for (const { listener, refs } of subscriptions) {
        const returned = listener(
          ...received.map(({ ref, isByReference }) => (refs && isByReference ? ref : ref.value)),
        );
        // A function may return a promise or a timer without meaning it for the server.
        if (returned !== undefined && (automations.has(returned as object) || fitsVariant(returned))) answer = returned;
      }
    } finally {
      if (wantsRefs) received.forEach((each) => this.giveBack(each));
    }

    if (this.result && answer !== undefined) this.store(this.result, answer, 'the result');
    return answer;
  }

  /** What an out parameter points to may be anything, and must be valid when the call returns. */
  private clearOutParameters(): void {
    const outs = this.passed.map(
      (each) => each?.parameter?.isOutOnly && each.variant && this.placeBehind(each.variant),
    );
    for (const place of [...outs, this.result]) {
      if (place) place.target.writeBytes(Buffer.alloc(sizeOfVarType(place.type, this.exchange.session.pointerSize)));
    }
  }

  private receive({ parameter, variant, raw }: Passed, index: number, wantsRefs: boolean): Received {
    const value = variant ? this.valueIn(variant) : raw;
    const place = wantsRefs && variant ? this.placeBehind(variant) : undefined;
    const isDeclaredSo = parameter !== undefined && (parameter.vt & VT.BYREF) !== 0 && raw === undefined;
    return {
      ref: new Ref(value),
      isByReference: isDeclaredSo || (place !== undefined && (parameter?.vt ?? VT.VARIANT) === VT.VARIANT),
      subject: parameter?.label ?? `argument ${index + 1}`,
      place,
      before: place ? contentsOf(value) : [],
    };
  }

  private valueIn(variant: Pointer): unknown {
    const { lib } = this.exchange.session;
    const value = lib.read(variant, 'VARIANT');
    const isLeftOut = value === HRESULT.DISP_E_PARAMNOTFOUND && lib.read(variant, 'VARTYPE') === VT.ERROR;
    return isLeftOut ? undefined : this.exchange.fromCom(value, 'borrowed');
  }

  /** What a VARIANT refers to, if it is a reference. */
  private placeBehind(variant: Pointer): Place | undefined {
    const { lib } = this.exchange.session;
    const stored = lib.read<number>(variant, 'VARTYPE');
    const type = stored & ~VT.BYREF;
    if (type === stored || !isAutomationType(type)) return undefined;

    const target = lib.read<Pointer | null>(placeIn(variant, stored), 'void *');
    return target ? { type, target } : undefined;
  }

  private giveBack({ ref, subject, place, before }: Received): void {
    const { value } = ref;
    const tooLate = (): never => {
      throw new Error(
        `${this.name}: ${subject} can be assigned only until the listener returns, and not after an await.`,
      );
    };
    Object.defineProperty(ref, 'value', { get: () => value, set: tooLate });
    if (!place) return;

    const after = contentsOf(value);
    if (after.length === before.length && after.every((item, index) => Object.is(item, before[index]))) return;
    // Visual Basic passes a typed variable to a Variant parameter as a VARIANT that is itself a reference.
    const inner = place.type === VT.VARIANT ? this.placeBehind(place.target) : undefined;
    this.store(inner ?? place, value, subject);
  }

  /** Frees what was at the place. */
  private store({ type, target, declared }: Place, value: unknown, subject: string): void {
    const { session } = this.exchange;
    const plain = this.exchange.toCom(value);
    const typed = declared === undefined ? typedAs(session, type, plain) : argumentAs(session, declared, plain);
    if (typed === UNFIT) throw new TypeError(`${this.name}: ${subject} was given a value of the wrong type.`);

    const cell = new Cell(session, type, typed);
    cell.swapWith(target);
    cell.free();
  }
}

/** DISPPARAMS lists the named arguments, whose ids are their positions, and then the others from the last to the first. */
function passedIn({ session }: Exchange, event: Member | undefined, dispParams: Value): (Passed | undefined)[] {
  if (!dispParams) return [];
  const { lib } = session;
  const { rgvarg, rgdispidNamedArgs, cArgs, cNamedArgs } = lib.read<DISPPARAMS>(dispParams, 'DISPPARAMS');
  const ids = cNamedArgs === 0 ? [] : lib.read<number[]>(rgdispidNamedArgs, `DISPID[${cNamedArgs}]`);
  const mostArguments = Math.max(cArgs, event?.parameters.length ?? 0);

  const passed: (Passed | undefined)[] = [];
  for (let index = 0; index < cArgs; index++) {
    const position = index < cNamedArgs ? ids[index] : cArgs - 1 - index;
    // A script engine passes `this` by a name that is no position.
    if (position < 0 || position >= mostArguments) continue;
    passed[position] = { variant: rgvarg.add(index * lib.sizeof('VARIANT')), parameter: event?.parameters[position] };
  }
  return passed;
}
