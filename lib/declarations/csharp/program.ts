// What the files of a C# program share while they are read.
import type { Declarer } from '../front-end/declarer';
import type { LateBindings } from '../front-end/late-binding';
import type { Later } from '../front-end/values';
import type { Marshaller } from './marshalling';
import type { Structs } from './struct-layout';

export interface Program {
  readonly declarer: Declarer;
  readonly marshaller: Marshaller;
  readonly structs: Structs;
  readonly lateBindings: LateBindings;
  /** These are run once all the files have been read, and may add declarations. */
  readonly afterReading: Later<void>[];
}
