/// <reference lib="esnext.disposable" preserve="true" />
// `lib.object` and `lib.implement`: C++ and COM objects, called and implemented through their vtables.
import { i386Convention } from '../../abi/conventions';
import { declaredConvention } from '../../abi/planner';
import type { ConventionName } from '../../abi/toolchains';
import type { Scope } from '../../declarations/scope';
import { ConventionError } from '../../errors';
import { didYouMean } from '../../errors/near-matches';
import type { Address } from '../../marshal/memory/block';
import { Lifetime } from '../../marshal/memory/lifetime';
import { objectBehind, registerObject } from '../../marshal/memory/object-pointers';
import { markOpaqueObject } from '../../marshal/memory/opaque';
import { Pointer } from '../../marshal/memory/pointer';
import { describeValue } from '../../marshal/mismatch';
import { isRecord, type CppClass, type FunctionType, type Slot } from '../../types/ctype';
import { functionOf, integer, pointerTo, VOID } from '../../types/model';
import type { ForeignFunction } from '../functions/foreign-function';
import type { Argument, Value } from '../typings/value-types';
import { isComInterface, isDispatchInterface, RELEASE_SLOT } from './com-interfaces';
import { ImplementedObject, type Handler, type JsMethods } from './implemented-object';
import type { TypedMemory } from './typed-memory';

/** A virtual method, bound to its object. */
export interface ForeignMethod<Args extends unknown[] = Argument[], Result = Value> {
  (...values: Args): Result;
  readonly async: (...values: Args) => Promise<Result>;
}

/** An object's virtual methods by name. It passes as its pointer. */
export type ForeignObject = Readonly<Record<string, ForeignMethod>>;

/** An object that JS implements, until `free()`. */
export interface Implementation extends Disposable {
  free(): void;
}

/** The function in a slot, which takes the object first. */
interface MethodSignature {
  readonly type: FunctionType;
  readonly convention: ConventionName;
}

/** What objects need of their library. */
interface Host {
  slot(object: Pointer, index: number): Pointer;
  /** Warns if the library's compiler may have other rules for the class. */
  review(className: string, cpp: CppClass, isImplemented: boolean): void;
  method(name: string, signature: MethodSignature, address: Pointer): ForeignFunction;
  callback(signature: MethodSignature, handler: Handler): Pointer;
}

/** An object that `wrap` is making methods for. */
interface Instance {
  readonly self: Pointer;
  readonly className: string;
  readonly cpp: CppClass;
  readonly lifetime: Lifetime;
  /** Whether its `delete` or its last `Release` ends the lifetime. Not so if the lifetime came with the Pointer. */
  readonly ownsLifetime: boolean;
}

export class Objects {
  /** The functions made for each slot, by the address of their code. All objects of a class share them. */
  private readonly functions = new WeakMap<Slot, Map<Address, ForeignFunction>>();

  constructor(
    private readonly scope: Scope,
    private readonly memory: TypedMemory,
    private readonly host: Host,
  ) {}

  /** Makes a JS object whose methods call those of the library's object. */
  wrap(given: unknown, className: string): ForeignObject {
    const pointer = objectBehind(given)?.pointer ?? given;
    if (!(pointer instanceof Pointer)) throw new TypeError(`lib.object takes a Pointer, not ${describeValue(given)}.`);
    const cpp = this.classNamed(className);
    // This throws if there is no table of methods at the pointer.
    this.host.slot(pointer, 0);
    this.host.review(className, cpp, false);

    const lifetime = pointer.lifetime ?? new Lifetime('is an object that was released or deleted', () => {});
    const self = new Pointer(pointer.space, pointer.raw, pointer.text, lifetime, pointer.loan);
    const instance = { self, className, cpp, lifetime, ownsLifetime: !pointer.lifetime };

    const object = {};
    markOpaqueObject(object, className);
    cpp.slots.forEach(({ key }, index) => {
      // Of gcc's two destructors, users get only the one that also frees the memory, as `delete`.
      if (key === '~') return;
      const value = this.bindMethod(instance, index);
      Object.defineProperty(object, key, { value, enumerable: true, configurable: true });
    });
    registerObject(object, { pointer: self, isDispatch: isDispatchInterface(cpp) });
    return object;
  }

  private bindMethod({ self, className, cpp, lifetime, ownsLifetime }: Instance, index: number): ForeignMethod {
    const slot = cpp.slots[index];
    const isDelete = ownsLifetime && slot.key === 'delete';
    const isRelease = ownsLifetime && index === RELEASE_SLOT && isComInterface(cpp);

    // The property is set only once, so V8 can inline the function.
    const cache: { fn?: ForeignFunction } = {};
    const findFunction = (): ForeignFunction => {
      if (lifetime.ended) {
        throw new Error(`${className}.${slot.key} cannot be called: this object was released, deleted or freed.`);
      }
      cache.fn ??= this.functionAt(this.host.slot(self, index), slot, cpp, `${className}.${slot.key}`);
      return cache.fn;
    };
    const afterCall = (result: Value): Value => {
      if (isDelete || (isRelease && result === 0)) lifetime.end();
      return result;
    };

    const method = (...values: Argument[]): Value => afterCall(findFunction()(self, ...values));
    method.async = async (...values: Argument[]): Promise<Value> => {
      return afterCall(await findFunction().async(self, ...values));
    };
    return method;
  }

  private functionAt(address: Pointer, slot: Slot, cpp: CppClass, name: string): ForeignFunction {
    const byAddress = this.functions.get(slot) ?? new Map<Address, ForeignFunction>();
    this.functions.set(slot, byAddress);

    let fn = byAddress.get(address.raw);
    if (!fn) {
      fn = this.host.method(name, this.signatureOf(slot, cpp), address);
      byAddress.set(address.raw, fn);
    }
    return fn;
  }

  /** Makes an object in the library's memory whose virtual methods call `methods`. */
  implement(className: string, methods: JsMethods): ForeignObject & Implementation {
    const cpp = this.classNamed(className);
    const keys = cpp.slots.map(({ key }) => key);
    checkMethods(className, methods, keys);
    this.host.review(className, cpp, true);
    const signatures = cpp.slots.map((slot) => this.signatureOf(slot, cpp));

    const implemented = new ImplementedObject(className, cpp, methods, this.memory);
    const callbacks = signatures.map((signature, index) => {
      return this.host.callback(signature, implemented.handlerFor(index, signature.type.result));
    });
    const object = this.wrap(implemented.allocate(callbacks), className);

    const free = { value: (): void => implemented.lifetime.end() };
    Object.defineProperty(object, Symbol.dispose, free);
    if (!keys.includes('free')) Object.defineProperty(object, 'free', free);
    return object as ForeignObject & Implementation;
  }

  /** `name` may also be that of a pointer to the class. */
  private classNamed(name: string): CppClass {
    const type = this.scope.type(name);
    const record = type.kind === 'pointer' ? type.target : type;
    const cpp = isRecord(record) ? record.cpp : undefined;
    if (cpp?.unknown) throw new TypeError(`The virtual methods of ${name} are not known: ${cpp.unknown}`);
    if (cpp?.slots.length) return cpp;
    throw new TypeError(
      `${name} has no virtual methods. If its header keeps them for C++, declare that with defines: { __cplusplus: 201703 }.`,
    );
  }

  private signatureOf(slot: Slot, cpp: CppClass): MethodSignature {
    if (slot.error) throw slot.error;
    const { target } = this.scope;
    const declared = slot.type ?? this.destructorOf(cpp);
    const self = { name: 'this', type: pointerTo(target.model, VOID) };
    const type = { ...declared, parameters: [self, ...declared.parameters] };

    const convention = declaredConvention(declared, target) ?? (declared.variadic ? target.plain : target.thiscall);
    if (!cpp.microsoft) return { type, convention };

    // Microsoft's methods return a struct differently from its plain functions, so they have conventions of their own.
    const asMethod = target.arch === 'x64' ? 'thiscall-com' : i386Convention(convention)?.asMicrosoftMethod;
    if (asMethod) return { type, convention: asMethod };
    if (isRecord(declared.result)) {
      throw new ConventionError(
        `${slot.name} is a ${convention} method that returns a struct, which is not supported.`,
      );
    }
    return { type, convention };
  }

  /** Microsoft's destructor takes a flag that says whether to free the memory. */
  private destructorOf({ microsoft }: CppClass): FunctionType {
    if (!microsoft) return functionOf(VOID, []);
    const int = integer(this.scope.target.model, 'int', 4, true);
    return functionOf(VOID, [{ name: 'free', type: int, fallback: 1 }]);
  }
}

/** Every function in `methods` must have one of the class's `keys`. Other properties are the user's own business. */
function checkMethods(className: string, methods: JsMethods, keys: readonly string[]): void {
  if (typeof methods !== 'object' || methods === null) {
    throw new TypeError(`lib.implement takes an object of methods, not ${describeValue(methods)}.`);
  }
  const stray = Object.keys(methods).find((key) => typeof methods[key] === 'function' && !keys.includes(key));
  if (stray !== undefined) {
    throw new TypeError(`${className} has no virtual method '${stray}'.${didYouMean(stray, keys)}`);
  }
}
