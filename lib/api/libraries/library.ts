/// <reference lib="esnext.disposable" preserve="true" />
// The Library, which `load` returns. It checks what users give it, and leaves most of the work to the files beside it.
import { targetOf, type Target } from '../../abi/toolchains';
import { withConventions, type Examination } from '../../analysis/evidence';
import type { Module } from '../../backends/backend';
import type { Export } from '../../binary';
import { pascalOrigin } from '../../binary/guess-toolchain';
import type { Origin } from '../../declarations/front-end/front-end';
import { Scope, type DeclaredFile, type DeclareOptions, type DeclareReport } from '../../declarations/scope';
import { setImmediate } from '../../host/timers';
import type { CallbackSignature } from '../../marshal/callbacks/signature';
import type { Codecs } from '../../marshal/library-codecs';
import { Lifetime } from '../../marshal/memory/lifetime';
import { markOpaque } from '../../marshal/memory/opaque';
import type { Release } from '../../marshal/memory/out-string';
import { checkCount, Pointer } from '../../marshal/memory/pointer';
import { describeValue } from '../../marshal/mismatch';
import { narrowTextNamed } from '../../marshal/text';
import type { Annotation } from '../../types/ctype';
import { Callback } from '../functions/callback';
import type { ForeignFunction } from '../functions/foreign-function';
import type { LoadedLibrary } from '../machines/loaded-library';
import type { Machine } from '../machines/machine';
import {
  assertNamesConvention,
  checkAnnotation,
  checkDeclareOptions,
  checkOptions,
  checkText,
  FUNCTION_OPTIONS,
} from '../options/checks';
import type { CallbackOptions, FunctionOptions, Import, LibraryOptions } from '../options/options';
import type { HandlerOf, ParametersOf, ResultOf, ValueOf } from '../typings/prototype-types';
import type { Argument, CallbackFunction, Value, WithErrno } from '../typings/value-types';
import { CallVM } from '../undeclared-calls/call-vm';
import { Binder } from './binder';
import { DllCompiler } from './dll-compiler';
import { ForwardedExports } from './forwarded-exports';
import { LibraryCode, type Place } from './library-code';
import { Objects, type ForeignObject, type Implementation } from './objects';
import { releaserFor } from './releasers';
import { Symbols } from './symbols';
import { TypedMemory } from './typed-memory';

// The `release` and `errno` options change the type that a function returns.
type Returned<Prototype extends string, Options> = Options extends { release: string | Release }
  ? string | null
  : ResultOf<Prototype>;
type Outcome<Result, Options> = Options extends { errno: true } ? WithErrno<Result> : Result;

function targetFor({ arch, os }: Machine, { toolchain, convention }: LibraryOptions): Target {
  const target = targetOf(arch, os, toolchain);
  // Watcom's switch for this convention also changes what `__watcall` means.
  return convention === 'watcom-stack' ? { ...target, watcall: convention } : target;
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
  readonly #forwarded: ForwardedExports;
  readonly #compiler: DllCompiler;
  readonly #symbols: Symbols;
  readonly #code: LibraryCode;
  readonly #memory: TypedMemory;
  readonly #binder: Binder;
  readonly #lifetime = new Lifetime('belongs to a library that was closed', () => this.#unload());
  readonly #callbacks = new Set<Callback>();
  /** The signatures of callbacks, by their prototypes and options. */
  readonly #signatures = new Map<string, CallbackSignature>();
  #objects: Objects | undefined;
  #origin: Origin | undefined;

  /** @internal `open` loads the module, given the addresses of its imports. `code` is what `loadCode` was given. */
  constructor(
    machine: Machine,
    name: string,
    options: LibraryOptions,
    open: (imports: Map<string, number>) => Module,
    code?: Uint8Array,
  ) {
    machine.checkSameThread(options.sameThread);
    this.machine = machine;
    this.#name = name;
    this.#options = { ...options };
    const text = narrowTextNamed(options.encoding ?? 'utf8');
    const target = targetFor(machine, options);

    const defaultConvention = options.convention === 'auto' ? undefined : options.convention;
    this.#scope = new Scope(target, () => this.#pascalOrigin());
    this.#codecs = machine.codecsFor(this.#scope, text, defaultConvention);
    this.#memory = new TypedMemory(this.#scope, this.#codecs);

    try {
      this.#module = open(this.#supplyImports());
    } catch (error) {
      this.#freeCallbacks();
      throw error;
    }
    const loaded = machine.openModules.add(this.#module);
    this.#codecs.library = loaded;

    this.#forwarded = new ForwardedExports(this.#module, machine.arch, (file) =>
      machine.openForwardedTo(file, options),
    );
    this.#compiler = new DllCompiler(
      options.toolchain ? undefined : this.#module.path,
      target,
      defaultConvention !== undefined,
    );
    const likelyTarget = (): Target => this.#compiler.target;
    this.#symbols = new Symbols(this.#module, (symbol) => this.#forwarded.find(symbol), name, target, likelyTarget);
    this.#code = new LibraryCode(this.#module, target, code, likelyTarget);
    this.#binder = this.#createBinder(loaded);
    this.base = this.#pointerTo(this.#module.base);
  }

  /** The enumerators and `#define`s declared so far. */
  get constants(): Readonly<Record<string, number | bigint | string>> {
    return this.#scope.constants;
  }

  /** Reads types, constants and prototypes: text in C, Pascal, C# or Visual Basic, the bytes of such a file, or several files. */
  declare(source: string | Uint8Array | readonly DeclaredFile[], options: DeclareOptions = {}): DeclareReport {
    checkDeclareOptions(options);
    this.#forgetTypes();
    return this.#scope.declare(source, { encoding: this.#options.encoding, ...options });
  }

  /**
   * Says what C cannot about `Owner.member`: a field of a declared struct, or a parameter or the `return` of a declared
   * function or callback type. It applies to functions and callbacks that are made afterwards.
   */
  annotate(member: string, annotation: Annotation): void {
    this.#scope.annotate(member, checkAnnotation(member, annotation));
    this.#forgetTypes();
  }

  /** A function of the library, from its prototype or from its name in an earlier `declare`. */
  func<Prototype extends string, const Options extends FunctionOptions = Record<never, never>>(
    prototype: Prototype,
    options?: Options,
  ): ForeignFunction<ParametersOf<Prototype>, Outcome<Returned<Prototype, Options>, Options>>;
  func(prototype: string, options: FunctionOptions = {}): unknown {
    checkOptions('func', options, FUNCTION_OPTIONS);
    this.#assertOpen();
    return this.#binder.bind(prototype, this.#scope.prototype(prototype), options);
  }

  /**
   * Reads a 32-bit function's machine code, and runs none of it. A field is undefined where the code proves nothing.
   */
  examine(nameOrPointer: string | Pointer): Examination {
    this.#assertOpen();
    const { target } = this.#compiler;
    const evidence = this.#code.evidence(this.#placeToExamine(nameOrPointer));
    return target.arch === 'ia32' ? withConventions(evidence, target) : { ...evidence, conventions: [target.plain] };
  }

  /** Gives `fn` an address that C may keep and call, from any thread, until it is freed. */
  callback<Prototype extends string>(
    prototype: Prototype,
    fn: HandlerOf<Prototype>,
    options?: CallbackOptions,
  ): Callback;
  callback(prototype: string, fn: CallbackFunction, options: CallbackOptions = {}): Callback {
    checkOptions('callback', options, ['convention', 'encoding', 'ref']);
    assertNamesConvention('A callback', options);
    if (typeof fn !== 'function') throw new TypeError(`A callback must be a function, but is ${describeValue(fn)}.`);
    this.#assertOpen();

    const codecs = this.#codecsFor(options);
    const callback = this.#createCallback(codecs, this.#signatureFor(prototype, options, codecs), fn);
    return options.ref ? callback.ref() : callback;
  }

  /** The virtual methods of the object at `pointer`, which is of a declared class or interface. */
  object<Methods extends object = ForeignObject>(pointer: Value, className: string): Methods {
    return this.#objectModel().wrap(pointer, className) as Methods;
  }

  /** An object of a declared class or interface that the library can call, until its `free()`. */
  implement<Methods extends object = ForeignObject>(
    className: string,
    methods: Methods extends ForeignObject ? Readonly<Record<string, CallbackFunction>> : object,
  ): Methods & Implementation {
    return this.#objectModel().implement(className, methods as Record<string, unknown>) as Methods & Implementation;
  }

  /** The address of an exported function or variable. */
  symbol(name: string): Pointer {
    checkText('The name of a symbol', name);
    this.#assertOpen();
    return this.#pointerTo(this.#symbols.byName(name)[0].address);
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
    if (entry !== null) return entry;
    throw new RangeError(
      `${object} has no function in slot ${index}. Check that it is an object with virtual methods.`,
    );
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

  /**
   * Memory that holds one value until its `free()`, as in `alloc('char[]', 'text')`. It owns copies of what that points
   * at.
   */
  alloc(type: string, value?: Argument): Pointer {
    this.#assertOpen();
    return this.#memory.alloc(type, value);
  }

  /** As `machine.callVM`, with this library's types, toolchain and encoding. */
  callVM(): CallVM {
    return new CallVM(this.machine, this.#scope, this.#codecs);
  }

  /**
   * Unloads the library and frees its callbacks, once its calls in progress have returned. Harmless the second time.
   */
  close(): void {
    this.#lifetime.end();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #unload(): void {
    const { space, openModules } = this.machine;
    if (space.ending) return;

    // Inside a callback, or the handler of a window's message, the library's code may be on the stack.
    if (space.callbackDepth > 0 || space.backend.isInterrupted) {
      setImmediate(() => this.#unload());
      return;
    }

    try {
      const modules = [this.#module, ...this.#forwarded.loaded];
      const wereUnloaded = modules.map((module) => openModules.close(module));
      if (wereUnloaded.every(Boolean)) {
        this.#codecs.kept.end();
      } else {
        // A thread of the library is still running, and may yet call back.
        for (const callback of this.#callbacks) callback.retire();
      }
    } catch (error) {
      // If the machine went down as the library was unloaded, whoever uses the machine next is told.
      if (!space.ending) throw error;
    } finally {
      this.#freeCallbacks();
    }
  }

  #assertOpen(): void {
    this.machine.space.assertOpen(this.#name);
    if (this.#lifetime.ended) throw new Error(`${this.#name} was closed.`);
  }

  /** Empties the caches that are keyed by the names of types, whose meanings may be about to change. */
  #forgetTypes(): void {
    this.#memory.forgetTypes();
    this.#signatures.clear();
  }

  /** What the library's file shows of the Pascal compiler that built it. */
  #pascalOrigin(): Origin {
    // There is no module yet while the prototypes of imports are read.
    const file = (this.#module as Module | undefined)?.path;
    this.#origin ??= file === undefined ? {} : pascalOrigin(file);
    return this.#origin;
  }

  #pointerTo(address: number): Pointer {
    return new Pointer(this.machine.space, address, this.#codecs.text, this.#lifetime);
  }

  #codecsFor({ encoding }: { readonly encoding?: string }): Codecs {
    return encoding === undefined ? this.#codecs : this.#codecs.withText(narrowTextNamed(encoding));
  }

  #placeToExamine(nameOrPointer: string | Pointer): Place {
    if (typeof nameOrPointer !== 'string') {
      return { address: this.machine.codeAt(nameOrPointer, 'What examine reads').raw };
    }
    checkText('The name of a function', nameOrPointer);
    return this.#symbols.byName(nameOrPointer, undefined, 'auto')[0];
  }

  #createBinder(loaded: LoadedLibrary): Binder {
    return new Binder({
      machine: this.machine,
      options: this.#options,
      scope: this.#scope,
      symbols: this.#symbols,
      code: this.#code,
      compiler: this.#compiler,
      lifetime: this.#lifetime,
      loaded,
      codecsFor: (options) => this.#codecsFor(options),
      releaserFor: (option, result) => releaserFor(this, this.#scope, option, result),
    });
  }

  #objectModel(): Objects {
    this.#assertOpen();
    const codecs = this.#codecs;
    this.#objects ??= new Objects(this.#scope, this.#memory, {
      slot: (object, index) => this.slot(object, index),
      review: (className, cpp, isImplemented) => this.#compiler.reviewClass(className, cpp, isImplemented),
      method: (name, { type, convention }, address) => this.#binder.bindMethod(name, type, { convention, address }),
      callback: ({ type, convention }, fn) =>
        this.#createCallback(codecs, codecs.callbackSignature(type, convention), fn),
    });
    return this.#objects;
  }

  #signatureFor(prototype: string, { convention, encoding }: CallbackOptions, codecs: Codecs): CallbackSignature {
    const key = convention || encoding ? `${convention} ${encoding} ${prototype}` : prototype;
    let signature = this.#signatures.get(key);
    if (!signature) {
      const { type } = this.#scope.prototype(prototype);
      signature = codecs.callbackSignature(type, convention);
      // There is no compiler yet while the callbacks for imports are made.
      (this.#compiler as DllCompiler | undefined)?.reviewCallback(type, convention !== undefined);
      this.#signatures.set(key, signature);
    }
    return signature;
  }

  #createCallback(codecs: Codecs, signature: CallbackSignature, fn: CallbackFunction): Callback {
    const onFree = (): boolean => this.#callbacks.delete(callback);
    const callback: Callback = new Callback(codecs, signature, fn as () => unknown, onFree);
    this.#callbacks.add(callback);
    return callback;
  }

  #freeCallbacks(): void {
    for (const callback of this.#callbacks) callback.free();
  }

  /** Makes a callback for each entry of the `imports` option, and returns their addresses by name. */
  #supplyImports(): Map<string, number> {
    const addresses = new Map<string, number>();
    for (const [key, entry] of Object.entries(this.#options.imports ?? {})) {
      const { name, prototype, fn } = this.#readImport(key, entry);
      addresses.set(name, Number(this.callback(prototype, fn).raw));
    }
    return addresses;
  }

  /** An import is written as `'int f(int)': fn`, or as `f: { prototype, fn }`. */
  #readImport(key: string, entry: CallbackFunction | Import): Import & { readonly name: string } {
    if (typeof entry !== 'function') return { name: key, prototype: entry?.prototype, fn: entry?.fn };

    const { name } = this.#scope.prototype(key);
    if (name === undefined) throw new TypeError(`The import '${key}' needs a name in its prototype.`);
    return { name, prototype: key, fn: entry };
  }
}

markOpaque(Library);
