// The work of `lib.func`: finds a declared function's code, settles its convention, and makes the JS function.
import type { CallPlan } from '../../abi/plan';
import { declaredConvention, planCall } from '../../abi/planner';
import { targetOf, type ConventionName, type Target } from '../../abi/toolchains';
import type { Prototype as Declaration, Scope } from '../../declarations/scope';
import { SymbolError } from '../../errors';
import { addAdvice } from '../../errors/add-advice';
import type { Codecs } from '../../marshal/library-codecs';
import type { Lifetime } from '../../marshal/memory/lifetime';
import type { Release } from '../../marshal/memory/out-string';
import type { CType, FunctionType } from '../../types/ctype';
import { createFunction, type ForeignFunction } from '../functions/foreign-function';
import { Site } from '../functions/site';
import type { LoadedLibrary } from '../machines/loaded-library';
import type { FunctionOptions, LibraryOptions } from '../options/options';
import { resolveTrap, type Trap } from '../syscalls/traps';
import type { CallHost } from '../undeclared-calls/call-host';
import { METHOD_ADVICE } from './cpp-symbols';
import type { LibraryCode, Place } from './library-code';
import type { Found, Symbols } from './symbols';
import { isUnconfirmed, unnamedConvention, WATCOM_ADVICE } from './watcom-exports';

/** What a Binder needs of a Machine. */
interface BinderMachine extends CallHost {
  checkSameThread(sameThread: boolean | undefined): boolean;
}

/** What a Binder needs of a Library. */
interface LibraryParts {
  readonly machine: BinderMachine;
  readonly options: LibraryOptions;
  readonly scope: Scope;
  readonly symbols: Symbols;
  readonly code: LibraryCode;
  readonly lifetime: Lifetime;
  readonly loaded: LoadedLibrary;
  codecsFor(options: FunctionOptions): Codecs;
  releaserFor(option: string | Release, result: CType): Release;
}

/** What the declaration and the options together say about one function. */
interface Request {
  /** The text that the user gave, for error messages. */
  readonly prototype: string;
  readonly name: string;
  readonly type: FunctionType;
  /** The first of these three that is given says where the code is. */
  readonly address: FunctionOptions['address'];
  readonly ordinal: number | undefined;
  readonly symbol: string | undefined;
  readonly convention: ConventionName | 'auto';
  /** An option of the function gave the convention, whatever the prototype says. */
  readonly isConventionForced: boolean;
  /** With the convention `'auto'`, there is no plan until the code has been read. */
  readonly plan: CallPlan | undefined;
}

/** Code that a request may mean. */
interface Candidate extends Place, Pick<Found, 'objection' | 'mayBeMethod'> {
  /** Of the Pointer that gave the address. */
  readonly lifetime?: Lifetime;
}

/** How to call. */
interface Call {
  readonly convention: ConventionName;
  readonly plan: CallPlan;
}

/** What to call, and how. */
interface Resolution extends Call {
  readonly place: Candidate;
  /** Only for a system call. */
  readonly trap?: Trap;
}

/** Makes the functions of one library. */
export class Binder {
  constructor(private readonly library: LibraryParts) {}

  /** `declaration` is what was read from the text `prototype`. */
  bind(prototype: string, declaration: Declaration, options: FunctionOptions, isMethod = false): ForeignFunction {
    const { library } = this;
    const codecs = library.codecsFor(options);
    const request = this.requestFor(prototype, declaration, options, codecs.target);
    const { name, type, symbol } = request;

    const timeout = library.machine.timeoutFor(options.timeout ?? library.options.timeout);
    const sameThread = library.machine.checkSameThread(options.sameThread ?? library.options.sameThread);
    const release = options.release === undefined ? undefined : library.releaserFor(options.release, type.result);
    const { place, convention, plan, trap } = this.resolve(request, codecs.target);

    // An address may lead into another library than the one that declares it.
    const around = request.address === undefined || trap ? undefined : library.machine.libraryAround(place.address);
    const site = new Site({
      name,
      symbol,
      type,
      library: around ?? library.loaded,
      isByAddress: around !== undefined && around !== library.loaded,
      timeout,
      concurrent: options.concurrent ?? false,
      sameThread,
      codeNote: () => (trap ? '' : library.code.note(place)),
    });
    if (sameThread) site.library.isWantedOnJsThread = true;
    else if (site.takesFunction) site.library.expectsCallbacks = true;

    const lifetimes = [library.lifetime];
    if (place.lifetime && place.lifetime !== library.lifetime) lifetimes.push(place.lifetime);

    const { address } = place;
    const withErrno = options.errno;
    const callee = { type, plan, codecs, site, withErrno, release, lifetimes, address, kernel: trap?.kernel, isMethod };
    return createFunction(callee, convention, library.scope, trap);
  }

  /** The first parameter of `type` is the object. */
  bindMethod(name: string, type: FunctionType, options: FunctionOptions): ForeignFunction {
    return this.bind(name, { name, type }, options, true);
  }

  /** The function's options override its declaration, which overrides the library's options. */
  private requestFor(prototype: string, declaration: Declaration, options: FunctionOptions, target: Target): Request {
    const { type } = declaration;
    const symbol = options.symbol ?? this.declaredSymbol(declaration);
    const declaredOrdinal = options.symbol === undefined ? declaration.ordinal : undefined;
    const ordinal = options.ordinal ?? declaredOrdinal;
    const exported = options.address === undefined ? (ordinal ?? symbol) : undefined;
    const named = options.convention ?? declaredConvention(type, target) ?? this.library.options.convention;
    const convention = named ?? unnamedConvention(exported, type, this.library.symbols, target);
    return {
      prototype,
      name: declaration.name ?? symbol ?? 'The function',
      type,
      address: options.address,
      ordinal,
      symbol,
      convention,
      isConventionForced: options.convention !== undefined,
      plan: convention === 'auto' ? undefined : planCall(type, convention, target),
    };
  }

  private declaredSymbol({ tryFirst, symbol, name }: Declaration): string | undefined {
    const preferred = tryFirst?.find((candidate) => this.library.symbols.has(candidate));
    return preferred ?? symbol ?? name;
  }

  private resolve(request: Request, target: Target): Resolution {
    const { convention, address, symbol } = request;
    if (convention === 'auto' || !convention.startsWith('syscall')) return this.resolveCode(request, target);

    const trap = resolveTrap(this.library.machine, convention, address ?? symbol);
    return { place: { address: trap.number }, convention, plan: request.plan!, trap };
  }

  /** Takes the first candidate whose exported name agrees with the plan. */
  private resolveCode(request: Request, target: Target): Resolution {
    const { machine, code } = this.library;
    const { name, type } = request;
    const candidates = this.candidatesFor(request);
    const [first] = candidates;

    const nameAllows = (plan: CallPlan): boolean => !first.objection?.(plan);
    const convention = request.convention === 'auto' ? code.choose(name, type, first, nameAllows) : request.convention;
    const own = { convention, plan: request.plan ?? planCall(type, convention, target) };
    const chosen = this.microsoftsIfProven(request, own, first, target) ?? own;
    const { plan } = chosen;

    const place = candidates.find(({ objection }) => !objection?.(plan));
    if (place === undefined) throw addAdvice(first.objection!(plan)!, code.note(first));
    if (place.mayBeMethod) code.assertFits(name, type, plan, place, METHOD_ADVICE);
    else if (isUnconfirmed(place, plan, target)) code.assertFits(name, type, plan, place, WATCOM_ADVICE);
    else if (machine.space.checked) code.assertFits(name, type, plan, place);
    return { place, ...chosen };
  }

  /**
   * A DLL may hold code from more than the compiler that its file shows, and a function may be written to be called as
   * Microsoft's compiler would. Then its code rules out the one call, and allows the other.
   */
  private microsoftsIfProven(request: Request, own: Call, place: Place, target: Target): Call | undefined {
    if (!target.isFromFile || target.arch !== 'ia32') return undefined;
    const { type, isConventionForced } = request;
    const microsoft = targetOf(target.arch, target.os);
    const convention = isConventionForced ? own.convention : (declaredConvention(type, microsoft) ?? own.convention);
    const plan = planCall(type, convention, microsoft);
    return this.library.code.favours(plan, own.plan, type.variadic, place) ? { convention, plan } : undefined;
  }

  /** There is always at least one. */
  private candidatesFor({ prototype, name, type, address, ordinal, symbol, convention }: Request): Candidate[] {
    const { machine, symbols } = this.library;
    if (address !== undefined) {
      const { raw, lifetime } = machine.codeAt(address, `The address of ${name}`);
      return [{ address: raw, lifetime }];
    }
    if (ordinal !== undefined) return [symbols.byOrdinal(ordinal)];
    if (symbol !== undefined) return symbols.byName(symbol, type, convention);
    throw new SymbolError(`'${prototype}' names no function. Name it, or pass a symbol, an ordinal or an address.`);
  }
}
