// What the readers of Pascal, C# and Visual Basic are given, and give back.
import type { DeclareOptions } from '../declare-options';
import type { Source } from '../source';
import type { Declarer } from './declarer';

/** What a library's file shows of the compiler that made it. */
export interface Origin {
  readonly compiler?: 'delphi' | 'fpc';
  /** Whether its `Char` is wide. */
  readonly unicode?: boolean;
}

export interface Reading {
  readonly source: Source;
  readonly options: DeclareOptions;
  readonly origin: () => Origin;
  /** It takes the declarations, and the problems. */
  readonly declarer: Declarer;
}

/** Returns what to declare in order to get the same again, with no other file and no library. */
export type FrontEnd = (reading: Reading) => { readonly text: string; readonly defines?: DeclareOptions['defines'] };
