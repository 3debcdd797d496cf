// An object from `lib.implement`, as the library sees it: its memory, its count of references, and its methods.
import { setImmediate } from '../../host/timers';
import { Lifetime } from '../../marshal/memory/lifetime';
import { Pointer } from '../../marshal/memory/pointer';
import { guidBytes } from '../../marshal/values/windows-values';
import type { CppClass, CType } from '../../types/ctype';
import type { Value } from '../typings/value-types';
import { isComInterface, IUNKNOWN_METHODS } from './com-interfaces';
import type { TypedMemory } from './typed-memory';

export type Handler = (...values: Value[]) => unknown;
/** The user's object, with a function for each method that it implements. */
export type JsMethods = Readonly<Record<string, unknown>>;

/** From winerror.h. An HRESULT is signed. */
const HRESULT = {
  S_OK: 0,
  E_NOTIMPL: 0x80004001 | 0,
  E_NOINTERFACE: 0x80004002 | 0,
  E_UNEXPECTED: 0x8000ffff | 0,
} as const;

const IID_IUNKNOWN = '00000000-0000-0000-C000-000000000046';
const GUID_SIZE = 16;

export class ImplementedObject {
  /** JS holds one reference, which it gives up when this ends. */
  readonly lifetime = new Lifetime('is an object that was freed', () => this.release());
  private references = 1;
  private readonly interfaceIds: readonly Buffer[];
  private address: Pointer | null = null;
  /** The object's memory and its callbacks. */
  private readonly allocations: Pointer[] = [];

  constructor(
    private readonly className: string,
    private readonly cpp: CppClass,
    private readonly methods: JsMethods,
    private readonly memory: TypedMemory,
  ) {
    this.interfaceIds = [IID_IUNKNOWN, ...cpp.interfaceIds].map(guidBytes);
  }

  /** What runs when the library calls the method in slot `index`, which returns a `result`. */
  handlerFor(index: number, result: CType): Handler {
    const { className, methods, lifetime } = this;
    const { key, name } = this.cpp.slots[index];
    const method = this.jsMethod(key);
    const builtIn = this.builtInMethod(index);
    const returnsHResult = isHResult(result);
    const defaultResult = defaultResultFor(result);

    return (_self, ...values) => {
      if (!method || lifetime.ended) {
        if (builtIn) return builtIn(...values);
        if (returnsHResult) return method ? HRESULT.E_UNEXPECTED : HRESULT.E_NOTIMPL;
      }
      if (method) return method.apply(methods, values) ?? defaultResult;

      const isDestructor = name === '~';
      if (!isDestructor) throw new Error(`The library called ${className}.${key}, which was not implemented.`);
    };
  }

  /** Lays the object out: one pointer, to the table of `callbacks` that follows it. The callbacks are freed with it. */
  allocate(callbacks: readonly Pointer[]): Pointer {
    const type = `void *[${1 + callbacks.length}]`;
    const address = this.memory.alloc(type, undefined);
    const table = address.add(address.space.pointerSize);
    this.memory.write(address, type, [table, ...callbacks]);

    this.address = address;
    this.lifetime.givenTo = address.lifetime!.givenTo;
    this.allocations.push(address, ...callbacks);
    return new Pointer(address.space, address.raw, address.text, this.lifetime);
  }

  /**
   * Both of gcc's destructors call the user's `delete`. What every object inherits, such as `toString`, does not count.
   */
  private jsMethod(key: string): Handler | undefined {
    const method = this.methods[key === '~' ? 'delete' : key];
    return method === Reflect.get(Object.prototype, key) ? undefined : (method as Handler);
  }

  /** A COM interface gets the methods of IUnknown without the user writing them. */
  private builtInMethod(index: number): Handler | undefined {
    if (!isComInterface(this.cpp)) return undefined;
    switch (IUNKNOWN_METHODS[index]) {
      case 'QueryInterface':
        return (id, out) => this.queryInterface(id as Pointer, out as Pointer);
      case 'AddRef':
        return () => this.addRef();
      case 'Release':
        return () => this.release();
      default:
        return undefined;
    }
  }

  private queryInterface(id: Pointer, out: Pointer): number {
    const wanted = id.readBytes(GUID_SIZE);
    if (!this.interfaceIds.some((own) => own.equals(wanted))) {
      this.memory.write(out, 'void *', null);
      return HRESULT.E_NOINTERFACE;
    }
    this.memory.write(out, 'void *', this.address);
    this.addRef();
    return HRESULT.S_OK;
  }

  private addRef(): number {
    this.references++;
    return this.references;
  }

  /** The library may still hold references after `free()`, so the memory lasts until it has given them back. */
  private release(): number {
    this.references--;
    if (this.references === 0) setImmediate(() => this.allocations.forEach((pointer) => pointer.free()));
    return Math.max(this.references, 0);
  }
}

function isHResult(type: CType): boolean {
  return type.kind === 'integer' && (type.name === 'HRESULT' || type.name === 'SCODE');
}

/** What the library gets from a method that returns nothing in JS. */
function defaultResultFor(type: CType): unknown {
  if (isHResult(type)) return HRESULT.S_OK;
  return type.kind === 'pointer' ? null : undefined;
}
