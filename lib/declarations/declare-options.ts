// What `declare` takes and what it reports.
import type { DeclarationError } from '../errors';

export type Language = 'c' | 'pascal' | 'csharp' | 'vb';
export const LANGUAGES = ['c', 'pascal', 'csharp', 'vb'] as const satisfies readonly Language[];

export interface DeclareOptions {
  /** Default: what the file's extension says, or else the text. */
  readonly language?: Language;
  /** The header's path: errors name it, and its folder is searched for includes. */
  readonly file?: string;
  /** More folders to search for includes. */
  readonly includePaths?: readonly string[];
  /** Macros to define first, as a compiler's `-D` does. `true` is 1, and `false` removes a predefined macro. */
  readonly defines?: Readonly<Record<string, string | number | bigint | boolean>>;
  /** The code page of bytes that are neither UTF-8 nor UTF-16. */
  readonly encoding?: string;
}

/** One of several files that are declared together. */
export interface DeclaredFile {
  /** Its text, or its bytes. */
  readonly content: string | Uint8Array;
  /** Its path, as for the option `file`. */
  readonly file?: string;
}

export interface DeclareReport {
  /** The functions that the text declared, in order. */
  readonly functions: string[];
  /** What could not be understood. Each throws when its name is used. */
  readonly problems: DeclarationError[];
}
