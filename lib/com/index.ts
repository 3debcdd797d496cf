/// <reference lib="esnext.disposable" preserve="true" />
// `callconv/com`: Automation servers and ActiveX controls. This folder uses only callconv's public API.
import * as path from 'node:path';
import { HResultError, load, type MachineOptions } from '../index';
import { automations, Ref, type Automation } from './automation';
import { createFromFile, createRegistered } from './creation';
import { listen } from './events';
import { sessionFor } from './session';

/** An object whose members are not known to the compiler. `callconv bindings` writes exact types. */
export interface ComObject extends Disposable, Iterable<unknown> {
  [member: string]: unknown;
}

export interface CreateOptions extends MachineOptions {
  /** The server's DLL or OCX, which then needs no registration. */
  readonly file?: string;
}

/** What `ref` returns. */
export interface Reference<Held> {
  value: Held;
}

const NOT_REGISTERED = [0x80040154, 0x800401f3];

/** Creates an object by its ProgID or CLSID. Without `arch` or `file`, Node's own architecture is tried first. */
export function createObject<Members extends object = ComObject>(
  name: string,
  { file, ...options }: CreateOptions = {},
): Members {
  if (typeof name !== 'string')
    throw new TypeError("createObject takes a ProgID such as 'Scripting.Dictionary', or a CLSID.");
  if (file !== undefined) {
    const server = load(path.resolve(file), { ...options, apartment: options.apartment ?? 'sta' });
    return createFromFile(sessionFor({ ...options, arch: server.machine.arch }), server, path.resolve(file), name)
      .proxy as Members;
  }
  const session = sessionFor(options);
  try {
    return createRegistered(session, name).proxy as Members;
  } catch (error) {
    const mayBeElsewhere =
      error instanceof HResultError && NOT_REGISTERED.includes(error.hresult) && !options.arch && !options.backend;
    if (!mayBeElsewhere || session.lib.machine.arch !== 'x64') throw error;
    return createObject<Members>(name, { ...options, arch: 'ia32' });
  }
}

function behind(object: object, caller: string): Automation {
  const automation = automations.get(object);
  if (automation === undefined)
    throw new TypeError(`${caller} takes an object from createObject, or one that such an object gave.`);
  return automation;
}

/** Calls `listener` at each such event, and keeps Node running, until the returned function or `release` is called. */
export function on<Values extends unknown[]>(
  object: object,
  event: string,
  listener: (...values: Values) => unknown,
): () => void {
  if (typeof event !== 'string' || typeof listener !== 'function')
    throw new TypeError("on takes an object, an event's name and a function.");
  return listen(behind(object, 'on'), event, listener as (...values: unknown[]) => unknown);
}

/** Stops its events and gives the object back. Harmless the second time. */
export function release(object: object): void {
  behind(object, 'release').release();
}

/** For an out parameter. Read its `value` after the call. */
export function ref<Held = unknown>(value?: Held): Reference<Held> {
  return new Ref(value as Held);
}
