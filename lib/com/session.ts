// COM on one machine: its libraries, and small helpers for its interfaces.
import * as path from 'node:path';
import {
  HResultError,
  load,
  type Argument,
  type ForeignFunction,
  type ForeignMethod,
  type ForeignObject,
  type Library,
  type LoadOptions,
  type Machine,
  type Pointer,
  type Value,
} from '../index';
import { DECLARATIONS, IID } from './interfaces';

const REASONS: Readonly<Record<number, string>> = {
  0x80004001: 'It is not implemented.',
  0x80004002: 'The object has no Automation interface. Declare its own interfaces, and use lib.object.',
  0x80020003: 'The member does not allow this: it may be read-only.',
  0x80020004: 'An argument is missing.',
  0x80020005: 'An argument has the wrong type.',
  0x8002000a: 'An argument is out of range.',
  0x8002000b: 'There is no such index.',
  0x8002000e: 'The number of arguments is wrong.',
  0x8002000f: 'An argument is missing.',
  0x80029c4a: 'The file has no type library.',
  0x80040111: 'The file does not have that class.',
  0x80040112: 'The class is not licensed for use on this computer.',
  0x80040154: "The class is not registered for this architecture. Pass the server's path as 'file'.",
  0x800401f3: "No class is registered by that name. Pass the server's path as 'file'.",
  0x80070057: 'An argument is not valid.',
};

export function check(name: string, result: Value, description?: string): void {
  const code = result as number;
  if (code < 0) throw new HResultError(name, code >>> 0, description || REASONS[code >>> 0]);
}

/** What a call leaves in its last parameter. */
export function received<Result = Pointer>(name: string, call: ForeignMethod, ...values: Argument[]): Result {
  const out = [0];
  check(name, call(...values, out));
  return out[0] as Result;
}

export function guidText(bytes: ArrayLike<number>): string {
  const ordered = Buffer.from(Array.from(bytes));
  ordered.subarray(0, 4).swap32();
  ordered.subarray(4, 8).swap16();
  return ordered
    .toString('hex')
    .toUpperCase()
    .replace(/^(.{8})(.{4})(.{4})(.{4})(.*)$/, '{$1-$2-$3-$4-$5}');
}

/** Wine shows the host's files on drive Z. */
export const windowsPath = (file: string): string =>
  process.platform === 'win32' ? path.resolve(file) : `Z:${path.resolve(file).replaceAll('/', '\\')}`;

export class Session {
  private readonly functions = new Map<string, ForeignFunction>();

  constructor(readonly lib: Library) {
    lib.declare(DECLARATIONS, { language: 'c' });
  }

  func(dll: string, prototype: string): ForeignFunction {
    if (!this.functions.has(prototype)) {
      const address = this.lib.machine.load(`${dll}.dll`).symbol(/(\w+)\(/.exec(prototype)![1]);
      this.functions.set(prototype, this.lib.func(prototype, { address }) as ForeignFunction);
    }
    return this.functions.get(prototype)!;
  }

  /** Another interface of the object, with a reference of its own, if it has that one. */
  query(object: ForeignObject, name: keyof typeof IID): ForeignObject | undefined {
    const out = [null];
    return object.QueryInterface(IID[name], out) === 0 && out[0]
      ? this.lib.object<ForeignObject>(out[0], name)
      : undefined;
  }

  /** Releases the interface after `use`. */
  using<Result>(pointer: Value, name: string, use: (object: ForeignObject) => Result): Result {
    const object = this.lib.object(pointer, name);
    try {
      return use(object);
    } finally {
      if (!this.lib.machine.closed) object.Release();
    }
  }
}

const sessions = new WeakMap<Machine, Session>();

export function sessionFor(options: LoadOptions): Session {
  const lib = load('ole32.dll', { ...options, os: 'win32', apartment: options.apartment ?? 'sta' });
  const known = sessions.get(lib.machine);
  if (known) lib.close();
  return known ?? sessions.set(lib.machine, new Session(lib)).get(lib.machine)!;
}
