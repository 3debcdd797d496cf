// Finds a library's functions by the names that its header gives them.
import { existsSync } from 'node:fs';
import { i386Convention } from '../../abi/conventions';
import { demangle } from '../../abi/cpp-names';
import { argumentBytes, DECORATION_KEYWORDS, undecorate, type Decoration } from '../../abi/decoration';
import type { CallPlan } from '../../abi/plan';
import { isWatcom, type ConventionName, type Target } from '../../abi/toolchains';
import type { Module } from '../../backends/backend';
import { readBinary, type Export } from '../../binary';
import { ConventionError, SymbolError } from '../../errors';
import { didYouMean } from '../../errors/near-matches';
import type { FunctionType } from '../../types/ctype';
import { cppExportsLike, cppObjection, pickOverload, suggestCppExports, type CppExport } from './cpp-symbols';

/** Borland's `@Space@f$qi` and Watcom's `W?f$n(i)i`. */
const UNREAD_CPP_NAME = /^(?:W\?|(?:@\w+)*@)(?<name>\w+)\$/;
const MOST_SUGGESTIONS = 5;

/** An export that a name may stand for. */
export interface Found {
  readonly address: number;
  /** The exported name, or the ordinal. */
  readonly symbol: string | number;
  /** Its C++ name does not say whether it is a method, and it was declared without an object. */
  readonly mayBeMethod?: boolean;
  /** The error for a plan that the export's name contradicts. */
  readonly objection?: (plan: CallPlan) => ConventionError | undefined;
}

/** An exported name such as `_add@8`, and one way to read it. */
interface DecoratedExport {
  readonly symbol: string;
  readonly decoration: Decoration;
}

/** The error for a declaration whose convention, or whose size of arguments, is not what the decorated name says. */
function decorationObjection(
  { symbol, decoration }: DecoratedExport,
  type: FunctionType,
  plan: CallPlan,
): ConventionError | undefined {
  const { plain, convention, bytes } = decoration;
  const conventionFits = i386Convention(plan.convention)?.fitsDecoration === convention;
  if (!conventionFits || (type.variadic && bytes !== undefined)) {
    const declared = type.variadic ? 'variadic' : plan.convention;
    const otherwise = convention === 'watcom' ? ` If that is simply its name, pass { symbol: '${symbol}' }.` : '';
    return new ConventionError(
      `${plain} is declared ${declared}, but is exported as ${symbol}, which means ${convention}. ` +
        `Declare it with ${DECORATION_KEYWORDS[convention]}.${otherwise}`,
    );
  }

  const expected = argumentBytes(type);
  // To the compiler, the result pointer of safecall is one more parameter.
  const counted = plan.result.failure === 'hresult' ? plan.stackBytes : expected;
  if (bytes === undefined || bytes === counted) return undefined;
  return new ConventionError(
    `${plain} is exported as ${symbol}, so it takes ${bytes} bytes of arguments, but its declaration has ${expected}. ` +
      'Check the number of parameters, and their sizes: an int or a pointer is 4 bytes, a double or a long long 8.',
    { expected, actual: bytes },
  );
}

/** Only a count of bytes shows that a name is decorated. A name that merely ends in an underscore may be plain. */
function certainDecorationOf(symbol: string): Decoration | undefined {
  return undecorate(symbol).find(({ bytes }) => bytes !== undefined);
}

/** The name of an export in the library's source. */
function sourceNameOf(symbol: string, target: Target): string {
  const decoration = isWatcom(target) ? undecorate(symbol)[0] : certainDecorationOf(symbol);
  return demangle(symbol)?.name ?? decoration?.plain ?? symbol;
}

function groupByPlainName(symbols: readonly string[]): Map<string, DecoratedExport[]> {
  const groups = new Map<string, DecoratedExport[]>();
  for (const symbol of symbols) {
    for (const decoration of undecorate(symbol)) {
      const group = groups.get(decoration.plain) ?? [];
      group.push({ symbol, decoration });
      groups.set(decoration.plain, group);
    }
  }
  return groups;
}

export class Symbols {
  private readonly isDll: boolean;
  private table: Export[] | undefined;
  private decoratedByPlainName: Map<string, DecoratedExport[]> | undefined;

  /** `likelyTarget` has the compiler that the library's file shows. */
  constructor(
    private readonly module: Module,
    private readonly addressOf: Module['find'],
    private readonly libraryName: string,
    private readonly target: Target,
    private readonly likelyTarget: () => Target,
  ) {
    this.isDll = target.os === 'win32';
  }

  exports(): readonly Export[] {
    this.table ??= this.readExports();
    return this.table;
  }

  private readExports(): Export[] {
    const { path } = this.module;
    if (path === undefined) return [];
    if (existsSync(path)) return readBinary(path).exports();
    throw new SymbolError(
      `${path} was removed after it was loaded, so its exports cannot be listed or searched. ` +
        'A function can be found only by the exact name under which it is exported.',
    );
  }

  /** Whether the name is exported, as it is or decorated. */
  has(name: string): boolean {
    return this.addressOf(name) !== 0 || this.decoratedFormsOf(name, undefined).length > 0;
  }

  /** Whether the export that a name or an ordinal stands for has Watcom's name for a function with registers. */
  hasWatcomName(symbol: string | number): boolean {
    const exact = this.exports().find(({ name, ordinal }) => name === symbol || ordinal === symbol);
    if (exact === undefined) return this.exports().some(({ name }) => name === `${symbol}_`);
    return undecorate(exact.name ?? '')[0]?.convention === 'watcom';
  }

  byOrdinal(ordinal: number): Found {
    const address = this.addressOf(ordinal);
    if (address !== 0) return { address, symbol: ordinal };
    const forwarded = this.exports().find((entry) => entry.ordinal === ordinal)?.forwardedTo;
    if (forwarded) throw this.forwardedToNothing(`ordinal ${ordinal}`, forwarded);
    const advice = this.isDll ? 'lib.exports() lists them.' : 'Only DLLs have ordinals.';
    throw new SymbolError(`${this.libraryName} exports nothing at ordinal ${ordinal}. ${advice}`);
  }

  /**
   * The exports that a name may stand for; there is at least one. `type` picks among C++ overloads, and `convention`
   * adds the forms of the name that only that convention has.
   */
  byName(name: string, type?: FunctionType, convention?: ConventionName | 'auto'): Found[] {
    const exact = this.lookUp(name);
    if (exact.address !== 0) {
      const decoration = demangle(name) ? undefined : certainDecorationOf(name);
      return [decoration ? this.lookUpDecorated({ symbol: name, decoration }, type) : exact];
    }

    const found = this.lookUpOtherForms(name, type, convention).filter(({ address }) => address !== 0);
    return found.length > 0 ? found : [this.lookUpCpp(name, type)];
  }

  /** The address is 0 if there is no such symbol. */
  private lookUp(symbol: string): Found {
    return { address: this.addressOf(symbol), symbol };
  }

  private lookUpDecorated(decorated: DecoratedExport, type: FunctionType | undefined): Found {
    return {
      ...this.lookUp(decorated.symbol),
      objection: (plan) => (type && plan.arch === 'ia32' ? decorationObjection(decorated, type, plan) : undefined),
    };
  }

  /** Looks for what a C or Pascal compiler may have made of the name. */
  private lookUpOtherForms(name: string, type?: FunctionType, convention?: ConventionName | 'auto'): Found[] {
    const decorated = this.decoratedFormsOf(name, convention);
    const found = decorated.map((form) => this.lookUpDecorated(form, type));
    // A name that merely ends in an underscore may be another function's, so it does not end the search.
    const isCertain = decorated.some(({ decoration }) => decoration.bytes !== undefined);
    if (!this.isDll || isCertain) return found;

    const decoration = i386Convention(convention)?.decoration;
    if (decoration === 'watcom' && found.length > 0) return found;
    found.push(this.lookUp(`_${name}`));
    if (decoration === 'upper-case') found.push(this.lookUp(name.toUpperCase()));
    // Borland's name for a function in its `__fastcall`.
    if (convention === 'fastcall-borland' || convention === 'auto') found.push(this.lookUp(`@${name}`));
    return found;
  }

  private lookUpCpp(name: string, type: FunctionType | undefined): Found {
    const similar = cppExportsLike(name, this.exportedNames());
    const overloads = similar.filter((entry) => entry.name === name);
    if (overloads.length === 0) throw this.notFound(name, similar);

    const chosen = pickOverload(name, overloads, type, type?.compiler ? this.likelyTarget() : this.target);
    const isDeclaredWithoutObject = chosen.type?.parameters.length === type?.parameters.length;
    return {
      ...this.lookUp(chosen.symbol),
      mayBeMethod: chosen.isMethod === undefined && isDeclaredWithoutObject,
      objection: (plan) => (plan.arch === 'ia32' ? cppObjection(chosen, plan) : undefined),
    };
  }

  private exportedNames(): string[] {
    return this.exports().flatMap((entry) => entry.name ?? []);
  }

  private decoratedFormsOf(name: string, convention: ConventionName | 'auto' | undefined): DecoratedExport[] {
    // Outside Windows, only Watcom decorates names.
    const mayBeWatcom = convention === 'auto' || i386Convention(convention)?.decoration === 'watcom';
    if (!this.isDll && !mayBeWatcom) return [];

    this.decoratedByPlainName ??= groupByPlainName(this.exportedNames());
    return this.decoratedByPlainName.get(name) ?? [];
  }

  private forwardedToNothing(what: string, forwarded: string): SymbolError {
    return new SymbolError(`${this.libraryName} forwards ${what} to ${forwarded}, which was not found.`);
  }

  private notFound(name: string, similar: readonly CppExport[]): SymbolError {
    const forwarded = this.exports().find(
      (entry) => entry.name === name || sourceNameOf(entry.name ?? '', this.likelyTarget()) === name,
    );
    if (forwarded?.forwardedTo) return this.forwardedToNothing(name, forwarded.forwardedTo);
    return new SymbolError(`${this.libraryName} does not export '${name}'.${this.adviceForMissing(name, similar)}`);
  }

  private adviceForMissing(name: string, similar: readonly CppExport[]): string {
    if (this.module.path === undefined) return ' Code without an export table is called with the address option.';
    if (name === 'free' || name === 'malloc') return ' That belongs to the C library: load it, and use its function.';

    const unread = this.exportedNames().filter(
      (symbol) => UNREAD_CPP_NAME.exec(symbol)?.groups!.name === name.split('::').at(-1),
    );
    if (unread.length > 0) {
      const options = unread.slice(0, MOST_SUGGESTIONS).map((symbol) => `{ symbol: '${symbol}' }`);
      return ` It has a C++ function of that name, in Borland's or Watcom's form, which is not read. Pass ${options.join(' or ')}.`;
    }

    const sourceNames = this.exportedNames().map((symbol) => sourceNameOf(symbol, this.likelyTarget()));
    const spelling = similar.length > 0 ? '' : didYouMean(name, sourceNames);
    if (spelling !== '') return spelling;
    if (sourceNames.includes('DllGetClassObject')) {
      return ' It is a COM server, whose functions belong to objects: use createObject from callconv/com. callconv inspect lists them.';
    }
    return similar.length > 0 ? suggestCppExports(similar) : ' lib.exports() lists what it has.';
  }
}
