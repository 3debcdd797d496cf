// Finds the type or the constant that a name means.
import type { CType } from '../../types/ctype';
import { standardConstant } from '../builtins/standard-constants';
import { real } from '../constant-arithmetic';
import type { Meanings } from '../front-end/js-names';
import { integer, text, truth, type Value } from '../front-end/values';
import { lastName } from '../front-end/words';
import type { Token } from '../source';
import { builtInNames, builtInType } from './built-in-types';
import type { Context } from './parser';

const BUILT_IN_CONSTANTS = new Map<string, Value>([
  ['true', truth(true)],
  ['false', truth(false)],
  ['nil', integer(0n)],
  ['maxint', integer(2n ** 31n - 1n)],
  ['maxlongint', integer(2n ** 31n - 1n)],
  ['maxsmallint', integer(2n ** 15n - 1n)],
  ['maxbyte', integer(2n ** 8n - 1n)],
  ['maxword', integer(2n ** 16n - 1n)],
  ['maxdword', integer(2n ** 32n - 1n)],
  ['pi', real(Math.PI, false)],
]);

/** Pascal's own constants, and then those that C has built in, such as MAX_PATH. */
function builtInConstant(name: string, { declarer, switches }: Context): Value | undefined {
  if (name === 'slinebreak' || name === 'lineending') return text(declarer.target.os === 'win32' ? '\r\n' : '\n');
  if (name === 'maxint' && switches.shortIntegers) return BUILT_IN_CONSTANTS.get('maxsmallint');
  return BUILT_IN_CONSTANTS.get(name) ?? standardConstant(name.toUpperCase(), declarer.target);
}

/** What is declared comes before what is built in. A unit that was not read, as in `Windows.DWORD`, is passed over. */
function find<Of extends 'type' | 'constant'>(
  kind: Of,
  name: Token,
  { declarer, region }: Context,
  builtIn: () => Meanings[Of] | undefined,
): Meanings[Of] | undefined {
  const withoutUnit = { ...name, text: lastName(name.text) };
  return (
    declarer.find(kind, name, region, builtIn) ??
    declarer.findAnywhere(kind, name, region) ??
    declarer.find(kind, withoutUnit, region)
  );
}

export function findType(name: Token, context: Context): CType | undefined {
  return find('type', name, context, () => builtInType(name, context.switches, context.declarer));
}

export function findConstant(name: Token, context: Context): Value | undefined {
  return find('constant', name, context, () => builtInConstant(lastName(name.text).toLowerCase(), context));
}

export function typeNamed(name: Token, context: Context): CType {
  const type = findType(name, context);
  if (type === undefined) throw context.declarer.unknown('type', name, builtInNames());
  return type;
}

export function constantNamed(name: Token, context: Context): Value {
  const value = findConstant(name, context);
  if (value === undefined) throw context.declarer.unknown('constant', name);
  return value;
}
