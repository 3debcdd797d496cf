// The compiler's settings that decide layout and calls, and how directives such as {$A4} change them.
import { byWord } from '../word-table';

/** The settings in force at one token. */
export interface Switches {
  /**
   * The most that a field is aligned to. `'c'` means as the system's C compiler does. `'natural'` means each field by
   * its own type, which is how Free Pascal starts.
   */
  readonly align: number | 'c' | 'natural';
  /** The least size of an enum. */
  readonly enumSize: number;
  /** A set's size is a multiple of this. `'fixed'` is Free Pascal's own rule, under which a set has 4 bytes or 32. */
  readonly setSize: number | 'fixed';
  /** Without this, `string` is a ShortString. */
  readonly longStrings: boolean;
  /** Whether `Char` is wide, if that is known. */
  readonly unicode: boolean | undefined;
  /** `Integer` has 16 bits, as in Free Pascal's modes other than `objfpc` and `delphi`. */
  readonly shortIntegers: boolean;
  /** The convention of a routine that names none. */
  readonly calling: string;
  /** A comment may have another inside it. */
  readonly nestedComments: boolean;
  /** The other switches that are on: those of one letter by that, as {$IFOPT} asks for them, and the rest by name. */
  readonly on: readonly string[];
}

/** The advice for when `unicode` is needed and not known. */
export const SAY_WHETHER_UNICODE =
  'Pass defines: { UNICODE: true } if this was written for Delphi 2009 or later, and false if for an earlier one';

const AS_DELPHI = { enumSize: 1, setSize: 1, longStrings: true } as const;
const AS_FREE_PASCAL = { enumSize: 4, setSize: 'fixed', longStrings: false } as const;
const DEFAULT_CONVENTION = 'register';

const ON_IN_DELPHI = [...'cdgilopvxy'];
const ON_IN_FREE_PASCAL = [...'gijx'];

/** The letter that each long name stands for. */
const LETTERS = byWord({
  booleval: 'b',
  assertions: 'c',
  debuginfo: 'd',
  importeddata: 'g',
  iochecks: 'i',
  writeableconst: 'j',
  localsymbols: 'l',
  typeinfo: 'm',
  optimization: 'o',
  openstrings: 'p',
  overflowchecks: 'q',
  rangechecks: 'r',
  typedaddress: 't',
  varstringchecks: 'v',
  stackframes: 'w',
  extendedsyntax: 'x',
});

export function initialSwitches(isFpc: boolean, unicode: boolean | undefined): Switches {
  return {
    ...(isFpc ? AS_FREE_PASCAL : AS_DELPHI),
    align: isFpc ? 'natural' : 8,
    unicode,
    shortIntegers: false,
    calling: DEFAULT_CONVENTION,
    nestedComments: false,
    on: isFpc ? ON_IN_FREE_PASCAL : ON_IN_DELPHI,
  };
}

const isOn = (value: string): boolean => value === '+' || value === 'on';
const isOff = (value: string): boolean => value === '-' || value === 'off';
const sizeIn = (value: string): number | undefined => (/^(1|2|4|8|16|32)$/.test(value) ? Number(value) : undefined);

function alignmentFor(value: string, isFpc: boolean): Switches['align'] {
  if (value === 'c') return 'c';
  if (isOff(value)) return 1;
  if (isOn(value)) return isFpc ? 4 : 8;
  return sizeIn(value) ?? 'natural';
}

function changeForMode(mode: string, { on }: Switches): Partial<Switches> {
  const asDelphi = { ...AS_DELPHI, shortIntegers: false, nestedComments: false, on: [...on, 'v'] };
  if (mode === 'delphiunicode') return { ...asDelphi, unicode: true };
  if (mode.startsWith('delphi')) return asDelphi;
  if (mode === 'tp') return { ...asDelphi, shortIntegers: true, longStrings: false };
  return { shortIntegers: mode !== 'objfpc', nestedComments: true };
}

/** `setting` is such as `modeswitch nestedcomments-`. */
function changeForModeSwitch(name: string, setting: string): Partial<Switches> {
  const isTurnedOn = !/(-|\boff)\s*$/i.test(setting);
  if (name === 'nestedcomments') return { nestedComments: isTurnedOn };
  if (name === 'ansistrings') return { longStrings: isTurnedOn };
  return name === 'unicodestrings' ? { unicode: isTurnedOn } : {};
}

function changeForOther(name: string, value: string, { on }: Switches): Partial<Switches> {
  const key = LETTERS.get(name) ?? name;
  const others = on.filter((other) => other !== key);
  if (isOn(value)) return { on: [...others, key] };
  return isOff(value) ? { on: others } : {};
}

/** Whether a condition such as the `R+` of {$IFOPT R+} holds. */
export function hasOption(condition: string, switches: Switches, isFpc: boolean): boolean {
  const [, letter, state] = /^(\w?)\s*(.?)/.exec(condition.toLowerCase())!;
  const special: Record<string, boolean> = {
    // Free Pascal takes this switch for off, whatever the alignment.
    a: !isFpc && switches.align !== 1,
    h: switches.longStrings,
    z: switches.enumSize === 4,
  };
  return (special[letter] ?? switches.on.includes(letter)) === (state === '+');
}

/** What a setting such as `A4`, `H+` or `MODE DELPHI` changes. Most settings change nothing that matters here. */
export function changeFor(setting: string, current: Switches, isFpc: boolean): Partial<Switches> {
  const [, name, value] = /^([a-z]*)\s*([-+]|\w*)/.exec(setting.trim().toLowerCase())!;
  switch (name) {
    case 'a':
    case 'align':
    case 'packrecords':
      return { align: alignmentFor(value, isFpc) };
    case 'z':
    case 'minenumsize':
    case 'packenum':
      return { enumSize: sizeIn(value) ?? (isOff(value) ? 1 : 4) };
    case 'packset':
      return { setSize: sizeIn(value) ?? 'fixed' };
    case 'h':
    case 'longstrings':
      return { longStrings: isOn(value) };
    case 'calling':
      return { calling: value === 'default' ? DEFAULT_CONVENTION : value };
    case 'mode':
      return isFpc ? changeForMode(value, current) : {};
    case 'modeswitch':
      return isFpc ? changeForModeSwitch(value, setting) : {};
    default:
      return changeForOther(name, value, current);
  }
}
