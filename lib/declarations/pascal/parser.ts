// What the parts of the Pascal reader share while they read one file. They call each other through it.
import type { CType } from '../../types/ctype';
import type { Declarer } from '../front-end/declarer';
import type { LateBindings } from '../front-end/late-binding';
import type { Region } from '../front-end/regions';
import type { Later, Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import type { Token } from '../source';
import type { Switches } from './switches';

/** What a name depends on besides its spelling. */
export interface Context {
  readonly declarer: Declarer;
  readonly region: Region;
  readonly switches: Switches;
}

export interface Parser extends Context {
  readonly words: Words;
  readonly lateBindings: LateBindings;
  /** The unit, class or routine that is being read. */
  readonly region: Region;
  /** The switches in force at the current token. */
  readonly switches: Switches;
  /** Runs `read` with another region. */
  within<Result>(region: Region, read: () => Result): Result;
  /** `name` is the type's name, if it is being declared. */
  readType(name?: Token): Later<CType>;
  /** With `level`, the expression ends at an operator of any level before that one. */
  readExpression(level?: number): Later<Value>;
}

/** The context as it is at this moment, for what is worked out later. */
export function contextOf({ declarer, region, switches }: Context): Context {
  return { declarer, region, switches };
}
