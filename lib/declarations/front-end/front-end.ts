// What the readers of Pascal, C# and Visual Basic are given, and give back.
import type { DeclareOptions } from '../declare-options';
import type { Source } from '../source';
import type { Declarer } from './declarer';

/** What a library's file shows of the compiler that made it. */
export interface Origin {
  readonly compiler?: 'delphi' | 'fpc';
  /** Whether the compiler's `Char` is wide. */
  readonly unicode?: boolean;
}

/** Texts in one language to read together. Each may use the names of the others. */
export interface Reading {
  readonly sources: readonly Source[];
  readonly options: DeclareOptions;
  readonly origin: () => Origin;
  /** Receives the declarations, and the problems. */
  readonly declarer: Declarer;
  /** The units that the texts use are not looked for. */
  readonly isAlone?: boolean;
}

/** Texts and their defines that give the same declarations again, with no other file and no library at hand. */
export interface SelfContained {
  readonly texts: readonly string[];
  readonly defines?: DeclareOptions['defines'];
}

/** The reader of one language. */
export type FrontEnd = (reading: Reading) => SelfContained;
