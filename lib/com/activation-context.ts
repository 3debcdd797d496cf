// Lets an unregistered server find its own type library.
//
// A server looks for its type library in the registry. An activation context on the server's thread answers instead,
// from a manifest that names the file.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import * as path from 'node:path';
import type { ForeignObject } from '../index';
import { S_OK } from './constants';
import type { TLIBATTR } from './interfaces';
import { guidText, windowsPath, type Session } from './session';

const ACTCTX_FLAG_ASSEMBLY_DIRECTORY_VALID = 4;
const INVALID_HANDLE_VALUE = -1;
const LOCALE_NEUTRAL = 0;

function attributesOf(session: Session, library: ForeignObject): TLIBATTR {
  const pointer = session.receive('GetLibAttr', library.GetLibAttr);
  const attributes = session.lib.read<TLIBATTR>(pointer, 'TLIBATTR');
  library.ReleaseTLibAttr(pointer);
  return attributes;
}

function manifestFor(fileName: string, { guid, wMajorVerNum, wMinorVerNum }: TLIBATTR): string {
  const escapedName = fileName.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
  return [
    '<assembly xmlns="urn:schemas-microsoft-com:asm.v1" manifestVersion="1.0">',
    '<assemblyIdentity type="win32" name="callconv.server" version="1.0.0.0"/>',
    `<file name="${escapedName}">`,
    `<typelib tlbid="${guidText(guid)}" version="${wMajorVerNum}.${wMinorVerNum}" helpdir=""/>`,
    '</file>',
    '</assembly>',
  ].join('');
}

/** Windows reads a manifest only from a file, and needs the file no longer once the context exists. */
function activate(session: Session, serverFolder: string, manifest: string): void {
  const folder = mkdtempSync(path.join(tmpdir(), 'callconv-'));
  try {
    const manifestFile = path.join(folder, 'server.manifest');
    writeFileSync(manifestFile, manifest);

    const createContext = session.func('kernel32', 'intptr_t __stdcall CreateActCtxW(const ACTCTXW *)');
    const context = createContext({
      cbSize: session.lib.sizeof('ACTCTXW'),
      dwFlags: ACTCTX_FLAG_ASSEMBLY_DIRECTORY_VALID,
      lpSource: windowsPath(session, manifestFile),
      lpAssemblyDirectory: windowsPath(session, serverFolder),
    }) as number;
    if (context === INVALID_HANDLE_VALUE) return;

    const activateContext = session.func('kernel32', 'BOOL __stdcall ActivateActCtx(intptr_t, uintptr_t *)');
    activateContext(context, [0]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Asks for the type library in the way that the server will. */
function canBeFound(session: Session, { guid, wMajorVerNum, wMinorVerNum }: TLIBATTR): boolean {
  const load = session.func('oleaut32', 'HRESULT __stdcall LoadRegTypeLib(REFGUID, WORD, WORD, LCID, void **)');
  const library = [null];
  if (load(guidText(guid), wMajorVerNum, wMinorVerNum, LOCALE_NEUTRAL, library) !== S_OK) return false;
  session.lib.object(library[0], 'IUnknown').Release();
  return true;
}

/** `library` is the ITypeLib in `file`. This holds until the next file on the same machine takes its place. */
export function standInForRegistry(session: Session, file: string, library: ForeignObject): void {
  const attributes = attributesOf(session, library);

  // Windows looks for the file in the context's folder. Wine looks beside the manifest, unless it has the whole path.
  for (const fileName of [path.basename(file), windowsPath(session, file)]) {
    activate(session, path.dirname(file), manifestFor(fileName, attributes));
    if (canBeFound(session, attributes)) return;
  }
}
