/// <reference lib="esnext.disposable" preserve="true" />
// `callconv/com`: Automation servers and ActiveX controls. This folder uses only callconv's public API.
import * as path from 'node:path';
import { load, LoadError, Machine, type ForeignObject, type MachineOptions, type Pointer } from '../index';
import { didYouMean } from '../errors/near-matches';
import { originOf } from '../types/ole';
import { NamedArguments, Ref } from './arguments';
import { automations, type Automation } from './automation';
import { HRESULT, IID } from './constants';
import { isInterface } from './conversion';
import { bindMoniker, createFromFile, createRegistered, findRunning, share, type Order } from './creation';
import { listen } from './events';
import { hasCode } from './failures';
import type { Listener } from './incoming-call';
import { makeProxy } from './proxy';
import { sessionFor, sessionOn, type Session } from './session';

/** An object whose members are not known to the compiler. `callconv bindings` writes exact types. */
export interface ComObject extends Disposable, Iterable<unknown> {
  [member: string]: unknown;
}

export interface AttachOptions extends MachineOptions {
  /** For how many milliseconds a call is repeated while a server is busy. It holds for all objects on the machine. */
  readonly busyTimeout?: number;
}

export interface CreateOptions extends AttachOptions {
  /** The server's DLL or OCX, which then needs no registration. */
  readonly file?: string;
  /** The run-time key that the vendor gave for a class that needs a licence. */
  readonly license?: string;
}

export interface DocumentOptions extends CreateOptions {
  /** The ProgID or CLSID of the class that is to load the document, in place of the one that its kind of file has. */
  readonly class: string;
}

export interface ListenOptions {
  /** The listener gets a Reference for each parameter that is passed by reference, and may assign to its `value`. */
  readonly refs?: boolean;
}

/** What `ref` returns. */
export interface Reference<Held> {
  value: Held;
}

/** What `named` returns. `Names` lets the compiler refuse a name that the member does not have. */
export interface Named<Values, Names = keyof Values> {
  readonly values: Values;
  readonly names?: Names;
}

/** How a machine says that it knows no server by a name. */
const NOT_REGISTERED = [
  HRESULT.REGDB_E_CLASSNOTREG,
  HRESULT.CO_E_CLASSSTRING,
  HRESULT.MK_E_SYNTAX,
  HRESULT.MK_E_CANTOPENFILE,
];

function startSession({ busyTimeout, ...options }: AttachOptions): Session {
  if (busyTimeout !== undefined && !(typeof busyTimeout === 'number' && busyTimeout >= 0)) {
    throw new TypeError("The option 'busyTimeout' must be a number of milliseconds that is not negative.");
  }
  const session = sessionFor(options);
  session.busyTimeout = busyTimeout ?? session.busyTimeout;
  return session;
}

/** A 32-bit server is registered where only a 32-bit process sees it, so that is where to look next. */
function fromRegistry(options: AttachOptions, get: (session: Session) => Automation): Automation {
  const session = startSession(options);
  try {
    return get(session);
  } catch (error) {
    const mayTry32Bit = !options.arch && !options.backend && session.lib.machine.arch === 'x64';
    if (!mayTry32Bit || !hasCode(error, NOT_REGISTERED)) throw error;
    try {
      return get(startSession({ ...options, arch: 'ia32' }));
    } catch (later) {
      throw later instanceof LoadError ? error : later;
    }
  }
}

function fromFile(file: string, order: Order, { busyTimeout, ...options }: AttachOptions): Automation {
  const server = load(file, { ...options, apartment: options.apartment ?? 'sta' });
  const session = startSession({ ...options, busyTimeout, arch: server.machine.arch });
  return createFromFile(session, server, file, order);
}

function checkName(name: unknown, expected: string): void {
  if (typeof name !== 'string' || name === '') throw new TypeError(expected);
}

function create(name: string, { file, license, ...options }: CreateOptions, document?: string): Automation {
  if (license !== undefined && typeof license !== 'string') {
    throw new TypeError("The option 'license' must be the text of the run-time key.");
  }
  const order = { name, license, document };
  return file === undefined
    ? fromRegistry(options, (session) => createRegistered(session, order))
    : fromFile(path.resolve(file), order, options);
}

/** Creates an object by its ProgID or CLSID. Without `arch` or `file`, Node's own architecture is tried first. */
export function createObject<Members extends object = ComObject>(name: string, options: CreateOptions = {}): Members {
  checkName(name, "createObject takes a ProgID such as 'Scripting.Dictionary', or a CLSID.");
  return makeProxy(create(name, options)) as Members;
}

/** Attaches to an object that is running, by the ProgID or CLSID of its class. */
export function getActiveObject<Members extends object = ComObject>(
  name: string,
  options: AttachOptions = {},
): Members {
  checkName(name, "getActiveObject takes a ProgID such as 'Excel.Application', or a CLSID.");
  return makeProxy(fromRegistry(options, (session) => findRunning(session, name))) as Members;
}

/** The object that a moniker names, such as `'winmgmts:'` or the path of a document. */
export function getObject<Members extends object = ComObject>(
  moniker: string,
  options: AttachOptions | DocumentOptions = {},
): Members {
  checkName(moniker, "getObject takes a moniker such as 'winmgmts:'. For a running object, use getActiveObject.");
  if (typeof options !== 'object') {
    throw new TypeError("getObject takes a class as an option: { class: 'Excel.Sheet' }.");
  }

  const { class: className, ...others } = options as Partial<DocumentOptions>;
  if (className === undefined) {
    return makeProxy(fromRegistry(others, (session) => bindMoniker(session, moniker))) as Members;
  }

  checkName(className, "The option 'class' must be a ProgID such as 'Excel.Sheet', or a CLSID.");
  return makeProxy(create(className, others, moniker)) as Members;
}

/** The object at a pointer to any of its interfaces. It gets a reference of its own, so the pointer keeps what it has. */
export function objectAt<Members extends object = ComObject>(pointer: Pointer | ForeignObject): Members {
  if (automations.has(pointer) || !isInterface(pointer)) {
    throw new TypeError('objectAt takes a Pointer to a COM object, or an object from lib.object.');
  }
  const machine = Machine.of(pointer);
  if (machine.os !== 'win32') throw new TypeError(`objectAt needs Windows, but the Pointer is from ${machine.os}.`);

  const session = sessionOn(machine);
  return makeProxy(share(session, session.lib.object(pointer as Pointer, 'IUnknown'), 'objectAt')) as Members;
}

/** `caller` is the public function that was given `object`. */
function automationBehind(object: object, caller: string): Automation {
  const automation = automations.get(object);
  if (automation === undefined) {
    throw new TypeError(`${caller} takes an object from createObject, or one that such an object gave.`);
  }
  return automation;
}

/** Calls `listener` at each such event, and keeps Node running, until the returned function or `release` is called. */
export function on<Values extends unknown[]>(
  object: object,
  event: string,
  listener: (...values: Values) => unknown,
  { refs = false, ...others }: ListenOptions = {},
): () => void {
  if (typeof event !== 'string' || typeof listener !== 'function' || typeof refs !== 'boolean') {
    throw new TypeError("on takes an object, an event's name, a function, and perhaps { refs: true }.");
  }
  const [stray] = Object.keys(others);
  if (stray !== undefined) throw new TypeError(`on has no option '${stray}'.${didYouMean(stray, ['refs'])}`);
  return listen(automationBehind(object, 'on'), event, { listener: listener as Listener, refs });
}

/** Stops the object's events and gives the object back to its server. A second call does nothing. */
export function release(object: object): void {
  automationBehind(object, 'release').release();
}

/** Makes the argument for a parameter that the server writes to. Read its `value` after the call. */
export function ref<Held = unknown>(value?: Held): Reference<Held> {
  return new Ref(value as Held);
}

/** Gives arguments by the names of their parameters. It comes after any others. */
export function named<Values extends object>(values: Values): Named<Values> {
  if (typeof values !== 'object' || values === null || Array.isArray(values) || automations.has(values)) {
    throw new TypeError("named takes an object of arguments, such as { Filename: 'a.xlsx' }.");
  }
  return new NamedArguments({ ...values } as Record<string, unknown>) as Named<Values>;
}

/** The address of the object's IUnknown, which is all that tells one COM object from another. */
function identityOf(object: object): bigint {
  const automation = automationBehind(object, 'isSame');
  const { session } = automation;
  const pointer = session.receive('isSame', automation.open().QueryInterface, IID.IUnknown);
  return session.using(pointer, 'IUnknown', () => pointer.address);
}

/** VBScript's `Is`. Each result is a proxy of its own, so `===` does not tell. */
export function isSame(one: object | null, other: object | null): boolean {
  if (one === null || other === null) return one === other;
  const isOnSameMachine = automationBehind(one, 'isSame').session === automationBehind(other, 'isSame').session;
  return isOnSameMachine && identityOf(one) === identityOf(other);
}

/** VBScript's `LBound`, for each dimension of an array that a server gave. In JS its indices start at 0 all the same. */
export function lowerBounds(array: readonly unknown[] | Uint8Array): number[] {
  const origin = originOf(array);
  if (origin === undefined) throw new TypeError('lowerBounds takes an array just as a server gave it.');
  return [...origin.lowerBounds];
}
