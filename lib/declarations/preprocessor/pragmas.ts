// Follows the pragmas that matter to declarations, and refuses those that would make them wrong. Others are ignored.
import { isWatcom, type Target } from '../../abi/toolchains';
import { errorAt, type EnumSize, type Token } from '../source';
import type { Macro, Macros } from './macros';
import { Packing } from './packing';
import { textOf } from './token-lists';

/** Pragmas that change layout or calls in ways that are not followed here. */
const UNSUPPORTED_PRAGMA = /^(ms_struct on|scalar_storage_order big|options align)/;
/** These change layout for one compiler. Other compilers pass over them, so they are followed only for that one. */
const WATCOM_LAYOUT_PRAGMA = /^enum (__)?(int|min)/;
const BORLAND_LAYOUT_PRAGMA = /^option\b.*-[ab]/;

/**
 * What in Watcom's `#pragma aux` moves an argument or the result: inline code, another function's convention in
 * parentheses, or one of these words. The rest only names the export, or says what a call changes.
 */
const AUX_CHANGES_CALL = /^(__)?([=(]|parm|value|far|far16)$/;

/** The switches of Borland's `#pragma option`: `-a4` for packing, `-b` for enums, and `-p` for the convention. */
const BORLAND_SWITCH = /(?<![^\s])-(?<letter>[abp])(?<value>[\w.-]*)/g;
/** What may follow `-a`. A lone `-a` means 4, and `-a.` goes back to the default. */
const BORLAND_PACKS = new Map(Object.entries({ '': 4, '-': 1, '.': undefined, 1: 1, 2: 2, 4: 4, 8: 8, 16: 16 }));
const BORLAND_ENUM_SIZES = new Map<string, EnumSize | undefined>([
  ['', 'int'],
  ['-', 'minimum'],
  ['.', undefined],
]);
/** `-pc` is cdecl, which is the default anyway. */
const BORLAND_USUAL_CONVENTION = ['c', '-', '.'];

function unsupported(what: string, at: Token): Error {
  return errorAt(at, `#pragma ${what} is not supported, and may change the layout or the calls that follow`);
}

function meantFor(toolchain: string, kind: string, at: Token): Error {
  return errorAt(
    at,
    `#pragma ${kind} is not supported without { toolchain: '${toolchain}' }, and may change the layout that follows`,
  );
}

/** What the pragmas of one text, and of the files that it includes, have said so far. */
export class Pragmas {
  readonly packing = new Packing();
  /** The size that enums have been told to have, if any, and the earlier ones that can be gone back to. */
  enumSize: EnumSize | undefined;
  private readonly savedEnumSizes: (EnumSize | undefined)[] = [];
  /** The files that have a `#pragma once`. */
  readonly onceOnly = new Set<string | undefined>();
  /** The definitions that `push_macro` saved for each name. `undefined` means that the name had none. */
  private readonly savedMacros = new Map<string, (Macro | undefined)[]>();

  constructor(
    private readonly target: Target,
    private readonly macros: Macros,
    private readonly expand: (tokens: readonly Token[], at: Token) => Token[],
  ) {}

  /** Follows the tokens after the word `pragma`. */
  follow(tokens: readonly Token[], at: Token): void {
    const kind = tokens[0]?.text;
    // As in `push_macro("NAME")`.
    const quotedName = tokens[2]?.kind === 'string' ? tokens[2].text.slice(1, -1) : undefined;

    if (kind === 'pack') {
      this.packing.apply(this.expand(tokens.slice(1), at), at);
    } else if (kind === 'once') {
      this.onceOnly.add(at.source.file);
    } else if (kind === 'push_macro' && quotedName !== undefined) {
      this.pushMacro(quotedName);
    } else if (kind === 'pop_macro' && quotedName !== undefined) {
      this.popMacro(quotedName);
    } else if (kind === 'enum' && isWatcom(this.target)) {
      this.followEnum(tokens[1]?.text.replace(/^__/, ''), at);
    } else if (kind === 'option' && this.target.toolchain === 'borland') {
      this.followOption(tokens.slice(1), at);
    } else if (WATCOM_LAYOUT_PRAGMA.test(textOf(tokens))) {
      throw meantFor('watcom', kind, at);
    } else if (BORLAND_LAYOUT_PRAGMA.test(textOf(tokens))) {
      throw meantFor('borland', kind, at);
    } else if (kind === 'aux') {
      const changesCall = tokens.some(({ text }) => AUX_CHANGES_CALL.test(text));
      if (changesCall) throw unsupported('aux with a convention of its own', at);
    } else if (UNSUPPORTED_PRAGMA.test(textOf(tokens))) {
      throw unsupported(kind, at);
    }
  }

  /** Watcom's `#pragma enum`. Each setting saves the one before, for `pop`. */
  private followEnum(setting: string | undefined, at: Token): void {
    if (setting === 'pop') {
      this.enumSize = this.savedEnumSizes.pop();
      return;
    }
    if (setting !== 'int' && setting !== 'minimum' && setting !== 'original') {
      throw errorAt(at, '#pragma enum takes int, minimum, original or pop');
    }
    this.savedEnumSizes.push(this.enumSize);
    this.enumSize = setting === 'original' ? undefined : setting;
  }

  /** Borland's `#pragma option`, as in `push -a1 -b-` or `pop`. Other switches do not bear on declarations. */
  private followOption(tokens: readonly Token[], at: Token): void {
    const { packing } = this;
    if (tokens[0]?.text === 'push') {
      packing.push(packing.current);
      this.savedEnumSizes.push(this.enumSize);
    } else if (tokens[0]?.text === 'pop') {
      packing.pop();
      this.enumSize = this.savedEnumSizes.pop();
    }

    for (const match of textOf(tokens).matchAll(BORLAND_SWITCH)) {
      const { letter, value } = match.groups!;
      if (letter === 'a' && BORLAND_PACKS.has(value)) packing.current = BORLAND_PACKS.get(value);
      else if (letter === 'b' && BORLAND_ENUM_SIZES.has(value)) this.enumSize = BORLAND_ENUM_SIZES.get(value);
      else if (letter !== 'p' || !BORLAND_USUAL_CONVENTION.includes(value)) throw unsupported(`option ${match[0]}`, at);
    }
  }

  private pushMacro(name: string): void {
    const saved = this.savedMacros.get(name) ?? [];
    saved.push(this.macros.isDefined(name) ? this.macros.get(name) : undefined);
    this.savedMacros.set(name, saved);
  }

  private popMacro(name: string): void {
    const saved = this.savedMacros.get(name) ?? [];
    if (saved.length === 0) return;

    const macro = saved.pop();
    if (macro === undefined) this.macros.undefine(name);
    else this.macros.define(macro);
  }
}
