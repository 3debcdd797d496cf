/// <reference lib="esnext.disposable" preserve="true" />
import { planCall } from '../abi/planner';
import { targetOf } from '../abi/toolchains';
import type { CallSite, Module } from '../backends/backend';
import type { Export } from '../binary';
import { Scope, type DeclareOptions, type DeclareReport } from '../declarations/scope';
import { SymbolError } from '../errors';
import type { CallbackSignature } from '../marshal/callbacks/signature';
import type { Codecs } from '../marshal/library-codecs';
import { Lifetime } from '../marshal/memory/lifetime';
import { describeValue } from '../marshal/mismatch';
import type { Release } from '../marshal/memory/out-string';
import { checkCount, Pointer } from '../marshal/memory/pointer';
import { narrowTextNamed } from '../marshal/text';
import { holdsText, lengthOf, spell, type Annotation, type FunctionType } from '../types/ctype';
import { CallVM } from './call-vm';
import { Callback } from './callback';
import { createFunction, type ForeignFunction } from './foreign-function';
import type { HandlerOf, ParametersOf, ResultOf, ValueOf } from './prototype-types';
import type { Machine } from './machine';
import { checkAnnotation, checkDeclareOptions, checkOptions, checkText, FUNCTION_OPTIONS } from './options';
import type { CallbackOptions, FunctionOptions, LibraryOptions } from './options';
import { Symbols } from './symbols';
import { TypedMemory } from './typed-memory';
import type { Argument, CallbackFunction, Value, WithErrno } from './value-types';
import { resolveTrap } from './syscalls';
import { threadUseIn, type ThreadUse } from './thread-use';
import { setImmediate } from '../timers';
import { releaserNamed } from './releasers';

type Returned<Prototype extends string, Options> = Options extends { release: string | Release }
  ? string | null
  : ResultOf<Prototype>;
type Outcome<Result, Options> = Options extends { errno: true } ? WithErrno<Result> : Result;

class Site implements CallSite {
  private verdict: ThreadUse | undefined = undefined;

  constructor(
    readonly name: string,
    readonly timeout: number,
    readonly concurrent: boolean,
    private readonly sameThread: boolean,
    private readonly decide: () => ThreadUse,
  ) {}

  /** Deciding reads the library's file, and matters only once there are callbacks. */
  get mayWaitForThreads(): boolean {
    return !this.sameThread && (this.verdict ??= this.decide()) === 'waits';
  }

  get staysInC(): boolean {
    return (this.verdict ??= this.decide()) === 'none';
  }
}

/** A loaded library, with the types and functions declared for it. */
export class Library {
  readonly machine: Machine;
  /** Where the library starts in memory. */
  readonly base: Pointer;
  readonly #name: string;
  readonly #options: LibraryOptions;
  readonly #module: Module;
  readonly #scope: Scope;
  readonly #codecs: Codecs;
  readonly #symbols: Symbols;
  readonly #memory: TypedMemory;
  readonly #lifetime = new Lifetime('belongs to a library that was closed', () => this.#unload());
  readonly #callbacks = new Set<Callback>();
  readonly #signatures = new Map<string, CallbackSignature>();
  #threadTest: ((functionName: string) => ThreadUse) | undefined;

  /** @internal */
  constructor(machine: Machine, name: string, options: LibraryOptions, open: (imports: Map<string, number>) => Module) {
    const target = targetOf(machine.arch, machine.os, options.toolchain);
    machine.checkSameThread(options.sameThread);
    this.machine = machine;
    this.#name = name;
    this.#options = { ...options };
    this.#scope = new Scope(target);
    this.#codecs = machine.codecsFor(target, narrowTextNamed(options.encoding ?? 'utf8'), options.convention);
    this.#memory = new TypedMemory(this.#scope, this.#codecs);
    try {
      this.#module = open(this.#supplyImports());
    } catch (error) {
      for (const callback of this.#callbacks) callback.free();
      throw error;
    }
    machine.openModules.add(this.#module);
    this.#symbols = new Symbols(this.#module, name, machine.os === 'win32');
    this.base = this.#pointerTo(this.#module.base);
  }

  /** The enumerators and `#define`s declared so far. */
  get constants(): Readonly<Record<string, number | bigint | string>> {
    return this.#scope.constants;
  }

  /** Reads types, constants and prototypes: C text, or the bytes of a header. */
  declare(source: string | Uint8Array, options: DeclareOptions = {}): DeclareReport {
    checkDeclareOptions(options);
    this.#memory.forgetTypes();
    this.#signatures.clear();
    return this.#scope.declare(source, { encoding: this.#options.encoding, ...options });
  }

  /**
   * Says what C cannot about `Owner.member`: a field of a declared struct, or a parameter or the `return` of a declared
   * function or callback type. It applies to functions and callbacks that are made afterwards.
   */
  annotate(member: string, annotation: Annotation): void {
    this.#scope.annotate(member, checkAnnotation(member, annotation));
    this.#memory.forgetTypes();
    this.#signatures.clear();
  }

  /** A function of the library, from its prototype or from its name in an earlier `declare`. */
  func<Prototype extends string, const Options extends FunctionOptions = Record<never, never>>(
    prototype: Prototype,
    options?: Options,
  ): ForeignFunction<ParametersOf<Prototype>, Outcome<Returned<Prototype, Options>, Options>>;
  func(prototype: string, options: FunctionOptions = {}): unknown {
    checkOptions('func', options, FUNCTION_OPTIONS);
    this.#assertOpen();
    const { name: declaredName, symbol: label, type } = this.#scope.prototype(prototype);
    const symbol = options.symbol ?? label ?? declaredName;
    const name = declaredName ?? symbol ?? 'The function';
    const codecs = this.#codecsFor(options);
    const convention = options.convention ?? codecs.conventionOf(type);
    const plan = planCall(type, convention, codecs.target);
    const timeout = this.machine.timeoutFor(options.timeout ?? this.#options.timeout);
    const sameThread = this.machine.checkSameThread(options.sameThread ?? this.#options.sameThread);
    const site = new Site(name, timeout, options.concurrent ?? false, sameThread, () =>
      this.#threadUseOf(symbol ?? ''),
    );
    const callee = {
      type,
      plan,
      codecs,
      site,
      withErrno: options.errno,
      release: this.#releaseFor(options, type),
      lifetimes: [this.#lifetime],
    };

    if (convention.startsWith('syscall')) {
      const { number, kernel } = resolveTrap(this.machine, convention, options.address ?? symbol);
      return createFunction({ ...callee, address: number, kernel }, convention, this.#scope);
    }
    if (options.address !== undefined) {
      const { raw, lifetime } = this.machine.codeAt(options.address, `The address of ${name}`);
      if (lifetime && lifetime !== this.#lifetime) callee.lifetimes.push(lifetime);
      return createFunction({ ...callee, address: raw }, convention, this.#scope);
    }
    if (options.ordinal === undefined && symbol === undefined) {
      throw new SymbolError(`'${prototype}' names no function. Name it, or pass a symbol, an ordinal or an address.`);
    }
    const address =
      options.ordinal === undefined ? this.#symbols.byName(symbol!, callee) : this.#symbols.byOrdinal(options.ordinal);
    return createFunction({ ...callee, address }, convention, this.#scope);
  }

  /** Gives `fn` an address that C may keep and call, from any thread, until it is freed. */
  callback<Prototype extends string>(
    prototype: Prototype,
    fn: HandlerOf<Prototype>,
    options?: CallbackOptions,
  ): Callback;
  callback(prototype: string, fn: CallbackFunction, options: CallbackOptions = {}): Callback {
    checkOptions('callback', options, ['convention', 'encoding', 'ref']);
    if (typeof fn !== 'function') throw new TypeError(`A callback must be a function, but is ${describeValue(fn)}.`);
    this.#assertOpen();
    const codecs = this.#codecsFor(options);
    const key = `${options.convention} ${options.encoding} ${prototype}`;
    const signature =
      this.#signatures.get(key) ?? codecs.callbackSignature(this.#scope.prototype(prototype).type, options.convention);
    this.#signatures.set(key, signature);
    const callback: Callback = new Callback(codecs, signature, fn as () => unknown, () =>
      this.#callbacks.delete(callback),
    );
    this.#callbacks.add(callback);
    return options.ref ? callback.ref() : callback;
  }

  /** The address of an exported function or variable. */
  symbol(name: string): Pointer {
    checkText('The name of a symbol', name);
    this.#assertOpen();
    return this.#pointerTo(this.#symbols.byName(name));
  }

  exports(): Export[] {
    this.#assertOpen();
    return this.#symbols.exports().map((entry) => ({ ...entry }));
  }

  /** The function in slot `index` of a C++ or COM object's vtable, for the `address` option of `func`. */
  slot(object: Pointer, index: number): Pointer {
    const table = this.#memory.read(object, 'void *') as Pointer | null;
    const offset = checkCount(index, 'The index of a slot') * this.machine.space.pointerSize;
    const entry = table && (this.#memory.read(table.add(offset), 'void *') as Pointer | null);
    if (entry === null)
      throw new RangeError(
        `${object} has no function in slot ${index}. Check that it is an object with virtual methods.`,
      );
    return entry;
  }

  sizeof(type: string): number {
    return this.#memory.sizeof(type);
  }

  /** `field` may be a path, such as `'header.sizes[2]'`. */
  offsetof(type: string, field: string): number {
    return this.#memory.offsetof(type, field);
  }

  /** `pointer` must be a Pointer. Its type is wider so that whatever came from C can be given without a cast. */
  read<Name extends string>(pointer: Value, type: Name): ValueOf<Name>;
  read<Result>(pointer: Value, type: string): Result;
  read(pointer: Value, type: string): unknown {
    return this.#memory.read(pointer as Pointer, type);
  }

  write(pointer: Value, type: string, value: Argument): void {
    this.#memory.write(pointer as Pointer, type, value);
  }

  /** Memory that holds one value until its `free()`, as in `alloc('char[]', 'text')`. It owns copies of what that points at. */
  alloc(type: string, value?: Argument): Pointer {
    this.#assertOpen();
    return this.#memory.alloc(type, value);
  }

  /** As `machine.callVM`, with this library's types, toolchain and encoding. */
  callVM(): CallVM {
    return new CallVM(this.machine, this.#scope, this.#codecs);
  }

  /** Unloads the library and frees its callbacks, once its calls in progress have returned. Harmless the second time. */
  close(): void {
    this.#lifetime.end();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #unload(): void {
    const { space } = this.machine;
    if (space.ending) return;
    // Inside a callback, or the handler of a window's message, the library's code may be on the stack.
    if (space.callbackDepth > 0 || space.backend.isInterrupted) return void setImmediate(() => this.#unload());
    try {
      if (this.machine.openModules.close(this.#module)) this.#codecs.kept.end();
      else for (const callback of this.#callbacks) callback.retire();
    } catch (error) {
      // If the machine went down with it, whoever uses the machine next is told.
      if (!space.ending) throw error;
    } finally {
      for (const callback of this.#callbacks) callback.free();
    }
  }

  #assertOpen(): void {
    this.machine.space.assertOpen(this.#name);
    if (this.#lifetime.ended) throw new Error(`${this.#name} was closed.`);
  }

  #pointerTo(address: number): Pointer {
    return new Pointer(this.machine.space, address, this.#codecs.text, this.#lifetime);
  }

  #codecsFor({ encoding }: { readonly encoding?: string }): Codecs {
    return encoding === undefined ? this.#codecs : this.#codecs.withText(narrowTextNamed(encoding));
  }

  #threadUseOf(functionName: string): ThreadUse {
    const file = this.#module.path;
    return file === undefined ? 'bound' : (this.#threadTest ??= threadUseIn(file))(functionName);
  }

  #releaseFor({ release }: FunctionOptions, { result }: FunctionType): Release | undefined {
    if (release === undefined) return undefined;
    const isString =
      result.kind === 'pointer' && (result.pascalString ?? (holdsText(result) && lengthOf(result) === undefined));
    if (!isString) {
      throw new TypeError(`The release option is for a function that returns a string, not ${spell(result)}.`);
    }
    if (typeof release !== 'string') return release;
    const isDeclared = release.includes('(') || this.#scope.functionNames().includes(release);
    return isDeclared ? (this.func(release) as Release) : releaserNamed(this, release);
  }

  #supplyImports(): Map<string, number> {
    const entries = Object.entries(this.#options.imports ?? {}).map(([key, entry]): [string, number] => {
      const [prototype, fn] = typeof entry === 'function' ? [key, entry] : [entry?.prototype, entry?.fn];
      const name = typeof entry === 'function' ? this.#scope.prototype(prototype).name : key;
      if (name === undefined) throw new TypeError(`The import '${key}' needs a name in its prototype.`);
      return [name, Number(this.callback(prototype, fn).raw)];
    });
    return new Map(entries);
  }
}
