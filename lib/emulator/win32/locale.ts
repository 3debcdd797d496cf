// kernel32: the one locale, which is English as in the United States, and its settings.
import { ansiPage, codecOf, WIDE } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { DAYS, MONTHS } from '../libc/calendar';
import { bothForms, giveBytes, inCharset, type TextFunction } from './common';
import { ERROR, lastError } from './last-error';

/** This is both the language's identifier and the locale's. */
export const ENGLISH_US = 0x409;
const MUI_LANGUAGE_ID = 4;

/** The LOCALE_ constants that the code needs by name. */
const LOCALE = {
  USER_DEFAULT: 0x400,
  SYSTEM_DEFAULT: 0x800,
  RETURN_NUMBER: 0x20000000,
  ILANGUAGE: 0x01,
  IDEFAULTLANGUAGE: 0x09,
  IDEFAULTCODEPAGE: 0x0b,
  SDAYNAME1: 0x2a,
  SABBREVDAYNAME1: 0x31,
  SMONTHNAME1: 0x38,
  SABBREVMONTHNAME1: 0x44,
  SNAME: 0x5c,
  IDEFAULTANSICODEPAGE: 0x1004,
} as const;

/** The bits of GetLocaleInfo's argument that say which setting is wanted. Flags lie above them. */
const SETTING_BITS = 0xffff;

const DAYS_FROM_MONDAY = [...DAYS.slice(1), DAYS[0]];
const abbreviated = (name: string): string => name.slice(0, 3);

/** Settings whose numbers follow one another. */
function numberedFrom(first: number, values: readonly string[]): Record<number, string> {
  return Object.fromEntries(values.map((value, index) => [first + index, value]));
}

/** The settings that never change, by their LOCALE_ constants in winnls.h. */
const SETTINGS: Readonly<Record<number, string>> = {
  // The language and the country.
  [LOCALE.ILANGUAGE]: '0409',
  0x02: 'English (United States)', // SLANGUAGE
  0x03: 'ENU', // SABBREVLANGNAME
  0x04: 'English', // SNATIVELANGNAME
  0x05: '1', // ICOUNTRY
  0x06: 'United States', // SCOUNTRY
  0x07: 'USA', // SABBREVCTRYNAME
  0x08: 'United States', // SNATIVECTRYNAME
  [LOCALE.IDEFAULTLANGUAGE]: '0409',
  0x0a: '1', // IDEFAULTCOUNTRY
  0x59: 'en', // SISO639LANGNAME
  0x5a: 'US', // SISO3166CTRYNAME
  0x5b: '', // IGEOID
  [LOCALE.SNAME]: 'en-US',
  0x1001: 'English', // SENGLANGUAGE
  0x1002: 'United States', // SENGCOUNTRY

  // Numbers and measures.
  0x0c: ',', // SLIST
  0x0d: '1', // IMEASURE
  0x0e: '.', // SDECIMAL
  0x0f: ',', // STHOUSAND
  0x10: '3;0', // SGROUPING
  0x11: '2', // IDIGITS
  0x12: '1', // ILZERO
  0x13: '0123456789', // SNATIVEDIGITS
  0x50: '', // SPOSITIVESIGN
  0x51: '-', // SNEGATIVESIGN
  0x100a: '1', // IPAPERSIZE

  // Money.
  0x14: '$', // SCURRENCY
  0x15: 'USD', // SINTLSYMBOL
  0x16: '.', // SMONDECIMALSEP
  0x17: ',', // SMONTHOUSANDSEP
  0x18: '3;0', // SMONGROUPING
  0x19: '2', // ICURRDIGITS
  0x1a: '2', // IINTLCURRDIGITS
  0x1b: '0', // ICURRENCY
  0x1c: '0', // INEGCURR

  // Dates and times.
  0x1d: '/', // SDATE
  0x1e: ':', // STIME
  0x1f: 'M/d/yyyy', // SSHORTDATE
  0x20: 'dddd, MMMM d, yyyy', // SLONGDATE
  0x21: '0', // IDATE
  0x22: '0', // ILDATE
  0x23: '0', // ITIME
  0x24: '1', // ICENTURY
  0x25: '0', // ITLZERO
  0x26: '0', // IDAYLZERO
  0x27: '0', // IMONLZERO
  0x28: 'AM', // S1159
  0x29: 'PM', // S2359
  0x1003: 'h:mm:ss tt', // STIMEFORMAT
  0x1005: '0', // ITIMEMARKPOSN

  // The calendar.
  0x1009: '1', // ICALENDARTYPE
  0x100b: '0', // IOPTIONALCALENDAR
  0x100c: '6', // IFIRSTDAYOFWEEK
  0x100d: '0', // IFIRSTWEEKOFYEAR
  ...numberedFrom(LOCALE.SDAYNAME1, DAYS_FROM_MONDAY),
  ...numberedFrom(LOCALE.SABBREVDAYNAME1, DAYS_FROM_MONDAY.map(abbreviated)),
  ...numberedFrom(LOCALE.SMONTHNAME1, MONTHS),
  ...numberedFrom(LOCALE.SABBREVMONTHNAME1, MONTHS.map(abbreviated)),
};

function textOfSetting(guest: Guest, setting: number): string | undefined {
  const isCodePage = setting === LOCALE.IDEFAULTCODEPAGE || setting === LOCALE.IDEFAULTANSICODEPAGE;
  return isCodePage ? String(ansiPage(guest)) : SETTINGS[setting];
}

/** A setting as a 32-bit number. The text of a language's identifier is hexadecimal. */
function numberBytes(setting: number, text: string): Buffer {
  const isLanguage = setting === LOCALE.ILANGUAGE || setting === LOCALE.IDEFAULTLANGUAGE;
  const number = parseInt(text, isLanguage ? 16 : 10);
  return Buffer.from(Uint32Array.of(number).buffer);
}

const getLocaleInfo: TextFunction = (guest, charset, _locale, type, buffer, room) => {
  const setting = type & SETTING_BITS;
  const text = textOfSetting(guest, setting);
  if (text === undefined) return lastError(guest, ERROR.NOT_SUPPORTED, 0);

  const bytes = type & LOCALE.RETURN_NUMBER ? numberBytes(setting, text) : codecOf(guest, charset).encode(`${text}\0`);
  return giveBytes(guest, charset, bytes, buffer, room);
};

function setThreadLocale(guest: Guest, locale: number): boolean {
  if (locale === ENGLISH_US || locale === LOCALE.USER_DEFAULT || locale === LOCALE.SYSTEM_DEFAULT) return true;
  return lastError(guest, ERROR.INVALID_PARAMETER, false);
}

/** Gives a list of one language, by its identifier or its name. A null buffer asks only for the room that it takes. */
const getThreadPreferredUILanguages: HostFunction = (guest, flags, countResult, buffer, roomAddress) => {
  const { memory } = guest;
  const language = SETTINGS[flags & MUI_LANGUAGE_ID ? LOCALE.ILANGUAGE : LOCALE.SNAME];
  const list = Buffer.from(`${language}\0\0`, 'utf16le');
  const room = buffer === 0 ? 0 : memory.u32(roomAddress);
  const succeeded = giveBytes(guest, WIDE, list, buffer, room) !== 0;

  memory.setU32(countResult, 1);
  memory.setU32(roomAddress, list.length / WIDE.unit);
  return succeeded;
};

/** Whatever is asked for, there is only the one language to prefer. */
function setThreadPreferredUILanguages({ memory }: Guest, _flags: number, _list: number, countResult: number): boolean {
  if (countResult !== 0) memory.setU32(countResult, 1);
  return true;
}

export const WIN32_LOCALE: Table = {
  GetThreadLocale: () => ENGLISH_US,
  GetThreadUILanguage: () => ENGLISH_US,
  GetUserDefaultLCID: () => ENGLISH_US,
  GetUserDefaultLangID: () => ENGLISH_US,
  GetUserDefaultUILanguage: () => ENGLISH_US,
  GetSystemDefaultLCID: () => ENGLISH_US,
  GetSystemDefaultLangID: () => ENGLISH_US,
  GetSystemDefaultUILanguage: () => ENGLISH_US,

  IsValidLocale: stdcall(2, (_, locale) => locale === ENGLISH_US),
  SetThreadLocale: stdcall(1, setThreadLocale),
  GetThreadPreferredUILanguages: stdcall(4, getThreadPreferredUILanguages),
  SetThreadPreferredUILanguages: stdcall(3, setThreadPreferredUILanguages),

  ...bothForms('GetLocaleInfo', 4, getLocaleInfo),
  GetLocaleInfoEx: stdcall(4, inCharset(WIDE, getLocaleInfo)),
  // Run-times ask this for eras, and fall back on having none.
  ...bothForms('EnumCalendarInfo', 4, (guest) => lastError(guest, ERROR.NOT_SUPPORTED, 0)),
};
