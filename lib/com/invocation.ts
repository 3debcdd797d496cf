// One call of IDispatch::Invoke: its arguments, the memory of its references, and its result or failure.
import type { Argument, ForeignFunction, Pointer } from '../index';
import { parseVarType } from '../types/ole';
import { arrange, Ref, type Actual, type Callee } from './arguments';
import { Cell } from './cell';
import { DISPATCH, HRESULT, IID, LOCALE_USER_DEFAULT, signed, VT } from './constants';
import { argumentAs, fitsVariant, isAutomationType, isChoice, typedAs, UNFIT } from './conversion';
import { assigns, isDescribed, type Parameter } from './descriptions';
import type { Exchange } from './exchange';

/** How a call is put to the server. */
export interface Form {
  /** Bits of DISPATCH. */
  readonly way: number;
  /** Each argument that may be meant in two ways is passed in the second. */
  readonly isSecondGuess?: boolean;
  /** An object in the result stays a Pointer, which the caller must release. */
  readonly givesPointers?: boolean;
}

/** `a.B(1)` may mean a method, or a property that has parameters. */
export const CALL_OR_GET = DISPATCH.METHOD | DISPATCH.PROPERTYGET;

/** A failure of FACILITY_CONTROL. Adding the number of one of Visual Basic's errors makes an HRESULT of it. */
const CONTROL_FAILURE = 0x800a0000;
const LARGEST_ERROR_NUMBER = 0xffff;

/** How a server refuses the way in which a member is invoked. */
const NO_SUCH_WAY: readonly number[] = [HRESULT.DISP_E_MEMBERNOTFOUND, HRESULT.E_NOTIMPL];

/** How it refuses the type of an argument. */
const WRONG_TYPE: readonly number[] = [HRESULT.DISP_E_TYPEMISMATCH, HRESULT.E_INVALIDARG];

const LEFT_OUT = { type: VT.ERROR, value: HRESULT.DISP_E_PARAMNOTFOUND };

/** The type that a parameter refers to, if the server declares it as a reference that JS can give. */
function referredType(parameter: Parameter | undefined): number | undefined {
  if (!parameter || !(parameter.vt & VT.BYREF)) return undefined;
  const type = parameter.vt & ~VT.BYREF;
  return isAutomationType(type) ? type : undefined;
}

export class Invocation {
  // Invoke writes to these three: pVarResult, pExcepInfo and puArgErr.
  private readonly result = [undefined];
  private readonly exception = {
    wCode: 0,
    bstrSource: '',
    bstrDescription: '',
    bstrHelpFile: '',
    dwHelpContext: 0,
    pvReserved: null,
    pfnDeferredFillIn: null as Pointer | null,
    scode: 0,
  };
  private readonly wrongArgument = [-1];

  /** As DISPPARAMS lists them: from the last to the first. */
  private actuals: readonly Actual[] = [];
  /** The memory of each reference, and the Ref that gets its value, if there is one. */
  private readonly lent: { readonly cell: Cell; readonly ref?: Ref }[] = [];
  /** Whether `isSecondGuess` would pass some argument differently. */
  private hasGuessed = false;

  constructor(
    private readonly exchange: Exchange,
    private readonly callee: Callee,
    private readonly form: Form,
  ) {}

  /** The arguments for Invoke, from those that JS gave. */
  prepare(given: readonly unknown[]): Argument[] {
    const { member } = this.callee;
    const { way } = this.form;
    this.actuals = arrange(this.callee, way, given).reverse();

    const values = this.actuals.map((actual) => this.convert(actual));
    const ids = this.actuals.flatMap(({ id }) => id ?? []);
    const dispParams = {
      rgvarg: values.length > 0 ? values : null,
      cArgs: values.length,
      rgdispidNamedArgs: ids.length > 0 ? ids : null,
      cNamedArgs: ids.length,
    };
    const result = assigns(way) || member.result?.vt === VT.VOID ? null : this.result;
    return [member.id, IID.NULL, LOCALE_USER_DEFAULT, way, dispParams, result, this.exception, this.wrongArgument];
  }

  /**
   * A line of JS says less than one of VBScript, which has `Set`, statements and variables. So if the server refuses a
   * call in a way that shows that it has done nothing, this gives the other form that the line may have meant.
   */
  otherForm(hresult: number): Form | undefined {
    const { form, callee } = this;
    if (WRONG_TYPE.includes(hresult >>> 0)) return this.hasGuessed ? { ...form, isSecondGuess: true } : undefined;
    if (!NO_SUCH_WAY.includes(hresult >>> 0)) return undefined;

    const allowsValue = ((callee.member.ways ?? DISPATCH.PROPERTYPUT) & DISPATCH.PROPERTYPUT) !== 0;
    if (form.way === DISPATCH.PROPERTYPUTREF && allowsValue) return { ...form, way: DISPATCH.PROPERTYPUT };
    if (form.way === CALL_OR_GET && !isDescribed(callee.member)) return { ...form, way: DISPATCH.METHOD };

    // VBScript never asks for a property alone, and so some servers have no code for that.
    const isUnforeseen = form.way === DISPATCH.PROPERTYGET && hresult === signed(HRESULT.E_NOTIMPL);
    return isUnforeseen ? { ...form, way: CALL_OR_GET } : undefined;
  }

  /** Takes the HRESULT of Invoke. Fills the Refs if the member ran, and then throws for a failure or gives the result. */
  finish(hresult: number): unknown {
    const { exchange } = this;
    const hasRaised = hresult === signed(HRESULT.DISP_E_EXCEPTION);
    if (hresult >= 0 || hasRaised) {
      for (const { cell, ref } of this.lent) {
        if (ref) ref.value = exchange.fromCom(cell.read(), 'borrowed');
      }
    }

    if (hasRaised) this.raise();
    if (hresult < 0) exchange.session.check(this.callee.name, hresult, { reason: this.blameArgument(hresult) });
    const [result] = this.result;
    return this.form.givesPointers ? result : exchange.fromCom(result, 'owned');
  }

  free(): void {
    for (const { cell } of this.lent) cell.free();
  }

  private convert(actual: Actual): unknown {
    const { value, parameter, subject } = actual;
    if (actual.isLeftOut) return LEFT_OUT;
    if (value instanceof Ref) return this.lendRef(value, actual);
    if (parameter?.isOutOnly && value !== undefined && !isChoice(value)) {
      const { name } = this.callee;
      throw new TypeError(`${name}: ${subject.toLowerCase()} is an out parameter. Pass ref(), and read its value.`);
    }

    const plain = this.exchange.toCom(value);
    if (!fitsVariant(plain)) {
      throw new TypeError(
        `${this.callee.name}: ${subject.toLowerCase()} is nothing that a server can take. ` +
          "Give arguments by name with named({ … }), and choose a type with { type: 'int16', value }.",
      );
    }
    if (parameter === undefined) return plain;
    const type = referredType(parameter);
    return type === undefined ? argumentAs(this.exchange.session, parameter.vt, plain) : this.lendPlain(type, plain);
  }

  /** A server takes a reference only to the very type that it declares, so a plain value gets a variable of that type. */
  private lendPlain(type: number, value: unknown): unknown {
    if (type === VT.VARIANT && !this.form.isSecondGuess) {
      // The argument is in a VARIANT already, and nearly every server takes the address of that.
      this.hasGuessed = true;
      return value;
    }
    const isReference = isChoice(value) && isPointerType(value.type);
    const typed = isReference ? UNFIT : typedAs(this.exchange.session, type, value);
    return typed === UNFIT ? value : this.lend(type, typed).reference;
  }

  private lendRef(ref: Ref, { parameter, subject }: Actual): unknown {
    const value = parameter?.isOutOnly ? undefined : this.exchange.toCom(ref.value);
    const takesVariant = parameter?.vt === VT.VARIANT || (parameter === undefined && this.callee.member.hasRest);
    const type = referredType(parameter) ?? (takesVariant ? VT.VARIANT : undefined);
    if (type === undefined) return this.lendUndeclared(ref, value);

    const isZero = value === undefined || (value === null && type !== VT.VARIANT);
    const typed = isZero ? undefined : typedAs(this.exchange.session, type, value);
    if (typed === UNFIT) throw new TypeError(`${this.callee.name}: ${subject.toLowerCase()} has the wrong type.`);
    return this.lend(type, typed, ref).reference;
  }

  /** VBScript refers to a VARIANT. A server that refuses that wants some one type, which is most likely the value's own. */
  private lendUndeclared(ref: Ref, value: unknown): unknown {
    const { isSecondGuess = false } = this.form;
    this.hasGuessed ||= !isSecondGuess && value !== undefined;
    const hasChosenType = isChoice(value) && value.type !== undefined;
    return this.lend(hasChosenType === isSecondGuess ? VT.VARIANT : undefined, value, ref).reference;
  }

  private lend(type: number | undefined, typed: unknown, ref?: Ref): Cell {
    const cell = new Cell(this.exchange.session, type, typed);
    this.lent.push({ cell, ref });
    return cell;
  }

  /** Throws what the server has put in the EXCEPINFO. */
  private raise(): void {
    const { exception } = this;
    const { session } = this.exchange;
    if (exception.pfnDeferredFillIn) {
      const address = exception.pfnDeferredFillIn;
      const fillIn = session.lib.func('HRESULT __stdcall FillIn(EXCEPINFO *)' as string, {
        address,
      }) as ForeignFunction;
      exception.pfnDeferredFillIn = null;
      fillIn(exception);
    }

    const details = { description: exception.bstrDescription.trim(), source: exception.bstrSource };
    session.check(this.callee.name, this.exceptionCode(), details);
  }

  /** A server fills in either `scode` or `wCode`, if it says what went wrong at all. */
  private exceptionCode(): number {
    const { scode, wCode } = this.exception;
    if (scode < 0) return scode;
    const number = wCode || scode;
    return signed(number > 0 && number <= LARGEST_ERROR_NUMBER ? CONTROL_FAILURE + number : HRESULT.DISP_E_EXCEPTION);
  }

  /** The server names the wrong argument by its index in DISPPARAMS. */
  private blameArgument(hresult: number): string | undefined {
    const actual = this.actuals[this.wrongArgument[0]];
    return actual && hresult === signed(HRESULT.DISP_E_TYPEMISMATCH)
      ? `${actual.subject} has the wrong type.`
      : undefined;
  }
}

function isPointerType(type: unknown): boolean {
  return ((parseVarType(type) ?? 0) & VT.BYREF) !== 0;
}
