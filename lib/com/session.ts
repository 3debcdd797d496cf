// COM on one machine: its system libraries, and small helpers for calling its interfaces.
import * as path from 'node:path';
import { pathForWindows, withoutPrefix } from '../host/windows-paths';
import {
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
import { now, setTimeout } from '../host/timers';
import { IID, S_OK } from './constants';
import { failure, isBusy, isOutOfReach, type Failure } from './failures';
import { DECLARATIONS } from './interfaces';

/** A GUID as the registry spells it: in braces and in upper case. */
export function guidText(bytes: ArrayLike<number>): string {
  // The first three fields are little-endian in memory.
  const ordered = Buffer.from(Array.from(bytes));
  ordered.subarray(0, 4).swap32();
  ordered.subarray(4, 8).swap16();

  const digits = ordered.toString('hex').toUpperCase();
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})(.*)$/, '{$1-$2-$3-$4-$5}');
}

/** The path by which Windows code finds a file. Wine shows the host's files on drive Z. */
export function windowsPath(session: Session, file: string): string {
  const absolute = path.resolve(file);
  const spelt = pathForWindows(process.platform === 'win32' ? absolute : `Z:${absolute.replaceAll('/', '\\')}`);
  if (withoutPrefix(spelt) === spelt) return spelt;

  // COM keeps a path in MAX_PATH characters, so one that is longer is given by its short names where it has them.
  const shorten = session.func('kernel32', 'DWORD __stdcall GetShortPathNameW(LPCWSTR, void *, DWORD)');
  const room = new Uint16Array(spelt.length);
  const length = shorten(spelt, room, room.length) as number;
  const isShorter = length > 0 && length < room.length;
  return isShorter ? pathForWindows(String.fromCharCode(...room.subarray(0, length))) : spelt;
}

/** As long as Visual Basic waits before it tells its user that a server is busy. */
const DEFAULT_BUSY_TIMEOUT_MS = 10_000;
const BUSY_PAUSE_MS = 50;

/** What GetCurrentProcess returns. To wait for it is to wait until the time is up. */
const CURRENT_PROCESS = -1;

export class Session {
  /** For how many milliseconds a call is repeated while its server is busy. */
  busyTimeout = DEFAULT_BUSY_TIMEOUT_MS;
  readonly pointerSize: number;
  /** By prototype. */
  private readonly functions = new Map<string, ForeignFunction>();

  constructor(readonly lib: Library) {
    lib.declare(DECLARATIONS, { language: 'c' });
    this.pointerSize = lib.sizeof('void *');
  }

  /** Once the machine is closed its objects are gone, and nothing is left to release. */
  get isClosed(): boolean {
    return this.lib.machine.closed;
  }

  /** A function of one of Windows' own DLLs. Its prototype may use the types of interfaces.ts. */
  func(dll: string, prototype: string): ForeignFunction {
    const known = this.functions.get(prototype);
    if (known) return known;

    const name = /(\w+)\(/.exec(prototype)![1];
    const address = this.lib.machine.load(`${dll}.dll`).symbol(name);
    const func = this.lib.func(prototype, { address }) as ForeignFunction;
    this.functions.set(prototype, func);
    return func;
  }

  /**
   * Makes a call that returns an HRESULT, and repeats it while the server is too busy to start on it. Throws only if the
   * server cannot be reached. `action` starts the message, as in "Creating X failed with…".
   */
  call(action: string, method: ForeignMethod, ...values: Argument[]): number {
    const deadline = now() + this.busyTimeout;
    for (;;) {
      const result = method(...values) as number;
      if (!isBusy(result) || now() >= deadline) return this.reached(action, result);
      this.pause();
    }
  }

  async callAsync(action: string, method: ForeignMethod, ...values: Argument[]): Promise<number> {
    const deadline = now() + this.busyTimeout;
    for (;;) {
      const result = (await method.async(...values)) as number;
      if (!isBusy(result) || now() >= deadline) return this.reached(action, result);
      await new Promise((resolve) => setTimeout(resolve, BUSY_PAUSE_MS));
    }
  }

  /** Throws if `result` is a failing HRESULT. */
  check(action: string, result: number, details?: Failure): void {
    if (result < 0) throw failure(this, action, result, details);
  }

  /** Calls a function whose last parameter is an out parameter, checks its HRESULT, and returns what it wrote there. */
  receive<Result = Pointer>(action: string, method: ForeignMethod, ...values: Argument[]): Result {
    const out = [0];
    this.check(action, this.call(action, method, ...values, out));
    return out[0] as Result;
  }

  /** As `receive`, for a pointer that the server need not have. */
  ask(action: string, method: ForeignMethod, ...values: Argument[]): Pointer | undefined {
    const out = [null];
    return this.call(action, method, ...values, out) === S_OK ? (out[0] ?? undefined) : undefined;
  }

  /** Another interface of the object, if the object has it. The caller must release the result. */
  query(object: ForeignObject, name: keyof typeof IID): ForeignObject | undefined {
    const pointer = this.ask(`Asking for ${name}`, object.QueryInterface, IID[name]);
    return pointer && this.lib.object<ForeignObject>(pointer, name);
  }

  /** Passes `use` another interface of the object, if the object has it. */
  withInterface<Result>(
    object: ForeignObject,
    name: keyof typeof IID,
    use: (other: ForeignObject) => Result,
  ): Result | undefined {
    const pointer = this.ask(`Asking for ${name}`, object.QueryInterface, IID[name]);
    return pointer && this.using(pointer, name, use);
  }

  /** Passes `use` the interface at `pointer`, and then releases it. */
  using<Result>(pointer: Value, name: string, use: (object: ForeignObject) => Result): Result {
    const object = this.lib.object(pointer, name);
    try {
      return use(object);
    } finally {
      if (!this.isClosed) object.Release();
    }
  }

  private reached(action: string, result: number): number {
    if (isOutOfReach(result)) this.check(action, result);
    return result;
  }

  /** COM's own way to wait serves calls meanwhile. The server may be busy because it is waiting for one of those. */
  private pause(): void {
    const wait = this.func(
      'ole32',
      'HRESULT __stdcall CoWaitForMultipleHandles(DWORD, DWORD, ULONG, const intptr_t *, DWORD *)',
    );
    wait(0, BUSY_PAUSE_MS, 1, [CURRENT_PROCESS], [0]);
  }
}

/** Makes a function that gives each session one value of its own, which is made when it is first asked for. */
export function perSession<Made>(make: (session: Session) => Made): (session: Session) => Made {
  const made = new WeakMap<Session, Made>();
  return (session) => {
    if (!made.has(session)) made.set(session, make(session));
    return made.get(session)!;
  };
}

const sessions = new WeakMap<Machine, Session>();

export function sessionOn(machine: Machine): Session {
  if (!sessions.has(machine)) sessions.set(machine, new Session(machine.load('ole32.dll')));
  return sessions.get(machine)!;
}

/** The session on the machine that `options` select. Loading a library is how to learn which machine that is. */
export function sessionFor(options: LoadOptions): Session {
  const lib = load('ole32.dll', { ...options, os: 'win32', apartment: options.apartment ?? 'sta' });
  if (sessions.has(lib.machine)) lib.close();
  else sessions.set(lib.machine, new Session(lib));
  return sessions.get(lib.machine)!;
}
