// Matches what JS gave a call with the member's parameters: by position or by name, and with some left out.
import { didYouMean } from '../errors/near-matches';
import { DISPID } from './constants';
import { assigns, type Parameter, type Target } from './descriptions';

/** Holds the value of a parameter that is passed by reference. */
export class Ref<Held = unknown> {
  constructor(public value: Held) {}
}

/** Holds arguments by the names of their parameters. */
export class NamedArguments {
  constructor(readonly values: Readonly<Record<string, unknown>>) {}
}

/** One argument of Invoke. */
export interface Actual {
  readonly value: unknown;
  readonly parameter: Parameter | undefined;
  /** How a message names it, as in "Argument 2". */
  readonly subject: string;
  readonly isLeftOut: boolean;
  /** The parameter's DISPID, if the argument is passed by name. */
  readonly id?: number;
}

/** What is being called. */
export interface Callee {
  /** As messages name it. */
  readonly name: string;
  readonly member: Target;
  /** Asks the server for the DISPIDs of parameters. */
  parameterIds(labels: readonly string[]): number[];
}

type Entry = readonly [label: string, value: unknown];

/** The arguments from the first to the last. Those with an id come last. `way` has bits of DISPATCH. */
export function arrange(callee: Callee, way: number, given: readonly unknown[]): Actual[] {
  const positional = [...given];
  const assigned = assigns(way) ? [assignedValue(callee, way, positional.pop())] : [];
  const named = positional.at(-1) instanceof NamedArguments ? (positional.pop() as NamedArguments) : undefined;
  if ([...positional, assigned[0]?.value].some((value) => value instanceof NamedArguments)) {
    throw new TypeError(`${callee.name}: named(…) comes once, after any other arguments.`);
  }

  const unplaced = placeByName(callee, positional, Object.entries(named?.values ?? {}));
  const actuals = Array.from(positional, (value, index) => positionalValue(callee, value, index));
  while (actuals.at(-1)?.isLeftOut) actuals.pop();

  const byName = passByName(callee, unplaced);
  if (!assigns(way) && byName.length === 0) checkCount(callee, positional, actuals.length, named !== undefined);
  return [...actuals, ...byName, ...assigned];
}

/** An assigned value counts as a named argument. */
function assignedValue({ member }: Callee, way: number, value: unknown): Actual {
  const type = member.assigned?.[way];
  const parameter = type && { vt: type.vt, label: 'value', isOptional: false, isOutOnly: false };
  return { value, parameter, subject: 'The value', isLeftOut: false, id: DISPID.PROPERTYPUT };
}

/** `undefined` leaves an argument out, unless the server is known to require it. */
function positionalValue({ member }: Callee, value: unknown, index: number): Actual {
  const parameter = member.parameters?.[index];
  const isLeftOut = value === undefined && (parameter?.isOptional ?? true);
  return { value, parameter, subject: `Argument ${index + 1}`, isLeftOut };
}

/**
 * Puts each value where the type library has its name, and returns the others. Every server takes arguments by position,
 * but MFC's, for one, refuse them by name.
 */
function placeByName({ name, member }: Callee, positional: unknown[], entries: readonly Entry[]): Entry[] {
  const unplaced: Entry[] = [];
  for (const [label, value] of entries) {
    const index = member.parameters?.findIndex((each) => each.label.toLowerCase() === label.toLowerCase()) ?? -1;
    if (index < 0) unplaced.push([label, value]);
    else if (positional[index] === undefined) positional[index] = value;
    else if (value !== undefined) throw new TypeError(`${name} was given '${label}' twice.`);
  }
  return unplaced;
}

function passByName(callee: Callee, entries: readonly Entry[]): Actual[] {
  if (entries.length === 0) return [];
  const ids = callee.parameterIds(entries.map(([label]) => label));

  const actuals = entries.map(([label, value], index) => {
    const id = ids[index];
    if (id === DISPID.UNKNOWN) throw noSuchParameter(callee, label);
    return { value, parameter: undefined, subject: `Argument '${label}'`, isLeftOut: value === undefined, id };
  });
  return actuals.filter(({ isLeftOut }) => !isLeftOut);
}

function noSuchParameter({ name, member }: Callee, label: string): TypeError {
  const labels = member.parameters?.map((parameter) => parameter.label);
  const advice = labels ? didYouMean(label, labels) : ' Some objects know no such names: give the arguments in order.';
  return new TypeError(`${name} has no parameter '${label}'.${advice}`);
}

/** `passed` is how many arguments remain of `given`, after dropping those at the end that are left out. */
function checkCount({ name, member }: Callee, given: readonly unknown[], passed: number, hasNames: boolean): void {
  const { parameters, hasRest } = member;
  if (parameters === undefined) return;

  const hasTooMany = !hasRest && passed > parameters.length;
  const missing = parameters.find(({ isOptional }, index) => !isOptional && !(index in given));
  if (!hasTooMany && !missing) return;

  const labels = parameters.map(({ label, isOptional }) => (isOptional ? `${label}?` : label));
  const count = `${given.length} ${given.length === 1 ? 'argument' : 'arguments'}`;
  throw new TypeError(
    `${name} takes (${labels.join(', ')}), but got ${hasNames && missing ? `no ${missing.label}` : count}.`,
  );
}
