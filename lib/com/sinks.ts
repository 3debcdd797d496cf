// The object that a server calls for its events. It has the very vtable that the type library gives the source interface.
import type { Argument, ForeignObject, Implementation, Pointer, Value } from '../index';
import { INTEGER_TYPES, isValueOf, sizeOfVarType } from '../types/ole';
import { placeIn } from './cell';
import { IID, S_OK, VT } from './constants';
import { isAutomationType } from './conversion';
import { isObjectType, type Member, type Slot, type SlotParameter, type Source, type Type } from './descriptions';
import type { Exchange } from './exchange';
import { IncomingCall, type Passed, type Place, type Subscription } from './incoming-call';
import { namelessDispatch, serveObject, type Methods } from './served-object';
import { perSession, type Session } from './session';

/** Gives the listeners that an event has at this moment, by its id. */
export type Audience = (id: number) => readonly Subscription[];

const FLOATS: Readonly<Record<number, string>> = { [VT.R4]: 'float', [VT.R8]: 'double', [VT.DATE]: 'double' };
const OTHER_INTEGERS: readonly number[] = [VT.BOOL, VT.CY];
const TEXT_POINTERS: readonly number[] = [VT.BSTR, VT.LPSTR, VT.LPWSTR];

/** The name of the class that is declared for each source, and the sizes that have a struct. */
const declaredIn = perSession(() => ({ classes: new WeakMap<Source, string>(), sizes: new Set<number>(), count: 0 }));

const methodName = (index: number): string => `Event${index}`;

/** The name of a struct of that many bytes. */
function structOf(session: Session, size: number): string {
  const { sizes } = declaredIn(session);
  if (!sizes.has(size)) session.lib.declare(`struct Bytes${size} { BYTE bytes[${size}]; };`, { language: 'c' });
  sizes.add(size);
  return `Bytes${size}`;
}

/** A C type that is passed as this type is, and whose bytes JS gets unchanged. Undefined if there is none. */
function cTypeOf(session: Session, { vt, size }: Type): string | undefined {
  if (vt & (VT.BYREF | VT.ARRAY) || isObjectType(vt) || TEXT_POINTERS.includes(vt)) return 'void *';
  if (vt === VT.HRESULT) return 'HRESULT';
  if (vt === VT.USERDEFINED) return size ? structOf(session, size) : undefined;

  const bytes = sizeOfVarType(vt, session.pointerSize);
  if (vt === VT.VARIANT || vt === VT.DECIMAL) return structOf(session, bytes);
  if (vt in INTEGER_TYPES) return `${INTEGER_TYPES[vt].signed ? 'int' : 'uint'}${8 * bytes}_t`;
  return OTHER_INTEGERS.includes(vt) ? `int${8 * bytes}_t` : FLOATS[vt];
}

function declarationOf(session: Session, { result, parameters, isCdecl }: Slot, index: number): string | undefined {
  const resultType = result.vt === VT.VOID ? 'void' : cTypeOf(session, result);
  const types = parameters.map((parameter) => cTypeOf(session, parameter));
  if (resultType === undefined || resultType.startsWith('Bytes') || types.includes(undefined)) return undefined;
  return `virtual ${resultType} ${isCdecl ? '__cdecl' : '__stdcall'} ${methodName(index)}(${types.join(', ')});`;
}

/** Declares the source's vtable as a class, and gives the name of that. */
function classFor(session: Session, source: Source): string {
  const { classes } = declaredIn(session);
  const known = classes.get(source);
  if (known) return known;

  // A function that pops its own arguments cannot be served without knowing every one of them.
  const methods = source.slots?.map((slot, index) => declarationOf(session, slot, index));
  if (methods === undefined || methods.includes(undefined)) {
    throw new TypeError(
      `The events of ${source.name} cannot be served, because the type library does not describe all their ` +
        'parameters. It may refer to another library that is not registered. Declare the interface, and use lib.implement.',
    );
  }

  const name = `Sink${declaredIn(session).count++}`;
  const base = source.isDispatch ? 'IDispatch' : 'IUnknown';
  session.lib.declare(`struct ${name} : ${base} { ${methods.join('\n')} };`, { language: 'c' });
  classes.set(source, name);
  return name;
}

/** Puts an argument in a VARIANT that owns nothing, unless no VARIANT can hold it. */
function passedAs(session: Session, parameter: SlotParameter, raw: Value): Passed {
  const { vt } = parameter;
  const type = vt & ~VT.BYREF;
  if (!isAutomationType(type) && !TEXT_POINTERS.includes(vt)) {
    const { bytes } = (raw ?? {}) as { bytes?: number[] };
    return { parameter, raw: bytes ? Buffer.from(bytes) : raw };
  }

  const { lib } = session;
  const variant = lib.alloc('VARIANT');
  lib.write(placeIn(variant, vt), cTypeOf(session, parameter)!, raw as Argument);
  if (vt !== VT.VARIANT) lib.write(variant, 'VARTYPE', vt);
  return { parameter, variant };
}

/** What a function of the vtable itself returns. Only a few return anything but an HRESULT. */
function returnValue(session: Session, result: Type, answer: unknown): unknown {
  if (result.vt === VT.HRESULT) return S_OK;
  if (result.vt === VT.VOID) return undefined;
  if (cTypeOf(session, result) === 'void *') return null;
  if (typeof answer === 'boolean') return result.vt === VT.BOOL ? -Number(answer) : Number(answer);
  return typeof answer !== 'object' && isValueOf(result.vt, answer) ? answer : 0;
}

function slotMethod(exchange: Exchange, slot: Slot, name: string, audience: Audience): Methods[string] {
  const { session } = exchange;
  return (...values) => {
    const passed: Passed[] = [];
    let result: Place | undefined;
    for (const [index, parameter] of slot.parameters.entries()) {
      const type = parameter.vt & ~VT.BYREF;
      const isResult = parameter.role === 'result' && values[index] && isAutomationType(type);
      if (isResult) result = { type, target: values[index] as Pointer };
      if (parameter.role === 'argument') passed.push(passedAs(session, parameter, values[index]));
    }

    try {
      const answer = new IncomingCall(exchange, name, passed, result).deliver(audience(slot.id));
      return returnValue(session, slot.result, answer);
    } finally {
      for (const { variant } of passed) variant?.free();
    }
  };
}

/** `onCount` hears of each change in the count of the server's references. */
export function makeSink(
  exchange: Exchange,
  source: Source,
  audience: Audience,
  onCount: (references: number) => void,
): ForeignObject & Implementation {
  const { session } = exchange;
  const className = classFor(session, source);
  const events = new Map<unknown, Member>([...source.members.values()].map((event) => [event.id, event]));

  const methods: Methods = source.isDispatch ? namelessDispatch(session) : {};
  for (const [index, slot] of source.slots!.entries()) {
    methods[methodName(index)] = slotMethod(exchange, slot, events.get(slot.id)?.name ?? source.name, audience);
  }
  if (!source.isDispatch) return serveObject(session, className, [source.id], methods, onCount);

  methods.Invoke = (id, _none, _locale, _way, dispParams, result) => {
    const event = events.get(id);
    if (event) IncomingCall.ofInvoke(exchange, event, dispParams, result).deliver(audience(event.id));
  };
  return serveObject(session, className, [source.id, `{${IID.IDispatch}}`], methods, onCount);
}
