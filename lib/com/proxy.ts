/// <reference lib="esnext.disposable" preserve="true" />
// An Automation object as JS sees it: properties, methods, items and the default member.
import { HResultError } from '../index';
import { isDate } from '../types/ole';
import { automations, NO_VALUE, UNNAMED_DEFAULT, type Automation } from './automation';
import { useOf } from './call-site';
import { itemsOf } from './collections';
import { DISPATCH } from './constants';
import { isDescribed, isPlainProperty, needsNoArguments, type Target } from './descriptions';
import { unlessRefused } from './failures';
import type { Use } from './member-use';

/** The names that `await`, JSON and test libraries look for on any object. The server is not asked about them. */
const ASKED_BY_JS = ['then', 'toJSON', 'constructor', 'asymmetricMatch', '$$typeof'];
/** Vue asks every object that it stores for flags such as `__v_isRef`, and jest for `@@__IMMUTABLE_LIST__@@`. */
const ASKED_BY_LIBRARIES = /^(__v_\w+|__ob__|@@.*)$/;

/** What an object that can be called has as a function, unless the server has a member of that name. */
const FUNCTION_MEMBERS = ['async', 'set', 'call', 'apply', 'bind', 'name'];

/** For each function that stands for a member, the error for taking it for a value. */
export const uncalledMembers = new WeakMap<object, () => TypeError>();

const hidden = (value: unknown): PropertyDescriptor => ({ value, configurable: true, writable: true });

/** A function that calls the member, with `async` and `set`. */
function functionFor(object: Automation, member: Target): (...values: unknown[]) => unknown {
  return Object.defineProperties((...values: unknown[]) => object.call(member, values), {
    async: hidden((...values: unknown[]) => object.callAsync(member, values)),
    set: hidden((...values: unknown[]) => object.assign(member, values)),
  });
}

/** VBScript calls a method without parentheses, so `i < list.Count` is an easy mistake to copy. */
function methodFor(object: Automation, member: Target): unknown {
  const mistake = (): TypeError =>
    new TypeError(`${object.name}.${member.name} is no value until it is called, as in ${member.name}().`);
  const method = Object.assign(functionFor(object, member), {
    [Symbol.toPrimitive]: () => {
      throw mistake();
    },
  });
  uncalledMembers.set(method, mistake);
  return method;
}

/** What `object.Member` gives: the value of a property, or else a function. `findUse` looks at the program's text. */
function memberValue(object: Automation, member: Target, findUse: () => Use | undefined): unknown {
  if (!isDescribed(member)) return undescribedValue(object, member, findUse());
  if (isPlainProperty(member)) {
    // VBScript allows `list.Count()`, and leaves it to the server whether that reads or calls. A script's object may call.
    const isCalled = findUse() === 'bare call';
    return isCalled ? methodFor(object, { ...member, ways: member.ways | DISPATCH.METHOD }) : object.read(member);
  }

  const canBeRead = needsNoArguments(member) && (member.ways & DISPATCH.PROPERTYGET) !== 0;
  const use = canBeRead ? findUse() : undefined;
  return use === 'value' || use === 'test' ? object.read(member) : methodFor(object, member);
}

/** To read the member may be to run it, so it is read only if the program may want its value. */
function undescribedValue(object: Automation, member: Target, use: Use | undefined): unknown {
  if (use === 'bare call' || use === 'call' || use === 'test') return methodFor(object, member);

  const value = object.tryToRead(member);
  const lacksSet = use === 'set' && !automations.has(value as object);
  if (value === NO_VALUE || lacksSet) return methodFor(object, member);
  if (use !== 'later call' || typeof value === 'function') return value;

  const { name } = member;
  return () => {
    throw new TypeError(
      `${object.name}.${name} was read as a property when it was put in a variable, and its value cannot be called. ` +
        `If it is a method, the server ran it then, with no arguments. Write object.${name}(…), or object.${name}.bind(object).`,
    );
  };
}

function defaultValueOf(object: Automation): unknown {
  const member = object.defaultMember;
  if (member === undefined) return NO_VALUE;
  if (isDescribed(member)) return needsNoArguments(member) ? object.read(member) : NO_VALUE;

  // The object may have no default member at all, and may say so in any way.
  const result = unlessRefused(() => [object.read(member)]);
  return result ? result[0] : NO_VALUE;
}

/** What the object is in a sum or a string. As in VBScript that is the value of its default member, if it has one. */
function primitiveOf(object: Automation, hint: string): unknown {
  const value = object.isReleased ? NO_VALUE : defaultValueOf(object);
  if (isDate(value)) return value[Symbol.toPrimitive](hint);

  const isPrimitive = value !== NO_VALUE && value !== Object(value);
  return isPrimitive ? value : `[COM object ${object.name}]`;
}

function symbolMethod(object: Automation, key: symbol): unknown {
  if (key === Symbol.dispose) return () => object.release();
  if (key === Symbol.toPrimitive) return (hint: string) => primitiveOf(object, hint);
  if (key === Symbol.iterator) return () => itemsOf(object);
  return undefined;
}

/** What the proxy stands in front of. A proxy can be called only if this can, so it must be decided at the start. */
function targetFor(object: Automation): object {
  try {
    const member = object.defaultMember;
    return member ? functionFor(object, member) : {};
  } catch (error) {
    if (!(error instanceof HResultError)) throw error;
    // The call that gave the object has been made, so it must not fail because the server is busy now.
    return functionFor(object, UNNAMED_DEFAULT);
  }
}

export function makeProxy(object: Automation): object {
  const target = Object.defineProperties(targetFor(object), {
    // Node's `inspect` ignores a proxy's traps, and looks at its target.
    [Symbol.for('nodejs.util.inspect.custom')]: hidden(
      () => `<COM object ${object.isReleased ? 'released' : object.name}>`,
    ),
    // Vue and its kin put no proxy of their own around what says that it is no plain object.
    [Symbol.toStringTag]: hidden('COM object'),
    // Test libraries show a function by its name.
    name: hidden('COM object'),
  });
  // A collection's `length` must not be that of the function, 0. `bind` asks for it only if the target has one.
  Reflect.deleteProperty(target, 'length');

  function get(_: object, key: string | symbol): unknown {
    if (typeof key === 'symbol') return symbolMethod(object, key) ?? Reflect.get(target, key);
    // JSON would leave a function out.
    if (key === 'toJSON' && typeof target === 'function') return () => ({});
    if (ASKED_BY_JS.includes(key) || ASKED_BY_LIBRARIES.test(key)) return undefined;

    const isOfFunction = typeof target === 'function' && FUNCTION_MEMBERS.includes(key);
    if (isOfFunction && (object.isReleased || !object.find(key))) return Reflect.get(target, key);
    return memberValue(object, object.member(key), () => useOf(key, get));
  }

  const proxy = new Proxy(target, {
    get,
    set: (_, key, value) => {
      object.assign(object.member(String(key)), [value]);
      return true;
    },
    has: (_, key) => typeof key === 'string' && object.find(key) !== undefined,
  });
  automations.set(proxy, object);
  return proxy;
}
