// Finds the class that a name means in a server's file, without the registry and without registering the file.
import { readFileSync } from 'node:fs';
import { didYouMean } from '../errors/near-matches';

const GUID = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`;

/** A GUID, with or without its braces. */
export const CLSID = new RegExp(String.raw`^\{?${GUID}\}?$`, 'i');

/** The number at the end of a ProgID such as `Vendor.Reader.1`. */
const VERSION = /(\.\d+)+$/;

// ATL keeps a script of the keys that it registers. A ProgID is a key of its own there, and a value in its class's key.
const PROGID_KEY = new RegExp(
  String.raw`([\w.-]{1,100})'?\s*(?:=\s*s\s*'[^\n]{0,300}'\s*)?\{\s*(?:CurVer\s*=\s*s\s*'[^']{0,100}'\s*)?'?CLSID'?\s*=\s*s\s*'(\{${GUID}\})'`,
  'gi',
);
const CLASS_KEY_OR_PROGID = new RegExp(String.raw`(\{${GUID}\})'?\s*[={]|ProgID'?\s*=\s*s\s*'([^']{1,100})'`, 'gi');
/** A script starts with its root key, and is text to its end. */
const SCRIPT = /\bHK(?:CR|LM|CU|EY_CLASSES_ROOT)\s*\{[^\0]*/g;

/** What a file's type library says of its classes. */
export interface Catalogue {
  readonly libraryName: string;
  readonly classes: readonly { readonly name: string; readonly id: string; readonly canBeCreated: boolean }[];
}

const isSameName = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();

/** The CLSIDs that the file's own scripts register, by their ProgIDs. */
function scriptedProgIds(bytes: Buffer): Map<string, string> {
  const texts = [bytes.toString('latin1'), bytes.toString('utf16le')];
  const progIds = new Map<string, string>();
  for (const script of texts.flatMap((text) => text.match(SCRIPT) ?? [])) {
    let classId: string | undefined;
    for (const [, key, progId] of script.matchAll(CLASS_KEY_OR_PROGID)) {
      classId = key ?? classId;
      if (progId && classId) progIds.set(progId, classId);
    }
    for (const [, progId, id] of script.matchAll(PROGID_KEY)) progIds.set(progId, id);
  }
  return progIds;
}

/** Whether the file has the ProgID as a string, with or without a version, as one that registers itself by code does. */
function mentions(bytes: Buffer, progId: string): boolean {
  const escaped = progId.replace(/\W/g, '\\$&');
  const pattern = new RegExp(String.raw`${escaped}(\.\d+)*(?![\w.])`, 'i');
  return pattern.test(bytes.toString('latin1')) || pattern.test(bytes.toString('utf16le'));
}

/** A file's classes, and the names that they go by. */
export class ClassNames {
  private scripted: ReadonlyMap<string, string> | undefined;

  constructor(
    private readonly file: string,
    private readonly catalogue: Catalogue,
  ) {}

  /** `registeredId` is the CLSID that the registry has for the name, if any. */
  find(name: string, registeredId: () => string | undefined): string {
    if (CLSID.test(name)) return name;
    const { classes, libraryName } = this.catalogue;
    const withoutVersion = name.replace(VERSION, '');
    const lastWord = withoutVersion.split('.').at(-1)!;
    const isProgId = name.includes('.');

    // What is certain comes first. Visual Basic and Delphi register each class as Library.Class.
    const found =
      (isProgId ? this.inScripts(name) : this.named(name)) ??
      (isSameName(withoutVersion, `${libraryName}.${lastWord}`) ? this.named(lastWord) : undefined) ??
      this.ifOwn(registeredId()) ??
      this.inScripts(name) ??
      this.named(lastWord) ??
      this.mentioned(withoutVersion, lastWord);
    if (found) return found;

    const known = [
      ...classes.filter(({ canBeCreated }) => canBeCreated).map((each) => each.name),
      ...this.progIds.keys(),
    ];
    const suggestion = didYouMean(name, known) || didYouMean(lastWord, known);
    const advice = suggestion || ` Its classes: ${known.join(', ') || 'not known, so give the CLSID'}.`;
    throw new TypeError(`${this.file} has no class '${name}'.${advice}`);
  }

  private get progIds(): ReadonlyMap<string, string> {
    this.scripted ??= scriptedProgIds(readFileSync(this.file));
    return this.scripted;
  }

  private inScripts(name: string): string | undefined {
    const entries = [...this.progIds];
    const exact = entries.find(([progId]) => isSameName(progId, name));
    return (exact ?? entries.find(([progId]) => isSameName(progId.replace(VERSION, ''), name)))?.[1];
  }

  private ifOwn(classId: string | undefined): string | undefined {
    const { classes } = this.catalogue;
    return classes.length === 0 || classes.some(({ id }) => id === classId) ? classId : undefined;
  }

  private named(className: string): string | undefined {
    return this.catalogue.classes.find(({ name }) => isSameName(name, className))?.id;
  }

  /** A ProgID that is in the file is that of its only class. MFC names that of a control after the class, with `Ctrl`. */
  private mentioned(progId: string, lastWord: string): string | undefined {
    if (!progId.includes('.') || !mentions(readFileSync(this.file), progId)) return undefined;
    const creatable = this.catalogue.classes.filter(({ canBeCreated }) => canBeCreated);
    return creatable.length === 1 ? creatable[0].id : this.named(lastWord.replace(/Ctrl$/i, ''));
  }
}
