// Gets hold of an object: creates it, from the registry or straight from its server's file, or finds one that exists.
import type { Argument, ForeignMethod, ForeignObject, Library, Pointer } from '../index';
import { standInForRegistry } from './activation-context';
import { Automation } from './automation';
import { ClassNames, CLSID, type Catalogue } from './class-names';
import { GUID_SIZE, HRESULT, IID, signed, TKIND, TYPEFLAG } from './constants';
import { unlessRefused } from './failures';
import { exchangeOf } from './objects';
import { guidText, windowsPath, type Session } from './session';
import { typesOf } from './type-library';

const CLSCTX = { INPROC_SERVER: 1, LOCAL_SERVER: 4 } as const;
const ANY_SERVER = CLSCTX.INPROC_SERVER | CLSCTX.LOCAL_SERVER;
const OLECLOSE_NOSAVE = 1;
/** IPersistFile takes this to mean that the object chooses how to open its file. */
const DEFAULT_MODE = 0;
const WINDOWS_PATH = /^([a-z]:|\\\\)/i;
/** In place of the index of a type, this means the library itself. */
const THE_LIBRARY = -1;

const NO_CATALOGUE: Catalogue = { libraryName: '', classes: [] };

/** What to create. `name` is a ProgID or a CLSID, or with a file the name of a class in it. */
export interface Order {
  readonly name: string;
  readonly license: string | undefined;
  /** The path of a file that the new object is to load. */
  readonly document?: string;
}

/** MFC's controls, among others, refuse every call until they have a site and have been initialised. */
function hostControl(object: Automation, control: ForeignObject): void {
  const { session } = object;
  const site = session.lib.implement('IOleClientSite', { SaveObject() {}, ShowObject() {}, OnShowWindow() {} });
  object.cleanUps.add(() => {
    if (!session.isClosed) {
      control.Close(OLECLOSE_NOSAVE);
      control.SetClientSite(null);
      control.Release();
    }
    site.free();
  });
  control.SetClientSite(site);

  const state = session.query(control, 'IPersistStreamInit') ?? session.query(control, 'IPersistPropertyBag');
  state?.InitNew();
  state?.Release();
}

function loadDocument(object: Automation, className: string, document: string): void {
  const { session } = object;
  const action = `Opening ${document} as ${className}`;
  const file = WINDOWS_PATH.test(document) ? document : windowsPath(session, document);
  const result = session.withInterface(object.open(), 'IPersistFile', ({ Load }) =>
    session.call(action, Load, file, DEFAULT_MODE),
  );
  const reason = result === undefined ? 'Objects of that class cannot load a file.' : undefined;
  session.check(action, result ?? signed(HRESULT.E_NOINTERFACE), { reason });
}

/** Calls a function that runs a server's code to make something, and gives that through its last parameter. */
function made(session: Session, action: string, make: ForeignMethod, ...values: Argument[]): Pointer {
  const out = [null];
  const result = session.call(action, make, ...values, out);
  session.check(action, result, { isCreation: true });
  if (out[0] === null) session.check(action, signed(HRESULT.E_NOINTERFACE), { isCreation: true });
  return out[0]!;
}

function wrap(session: Session, dispatch: Pointer): Automation {
  return new Automation(exchangeOf(session), session.lib.object(dispatch, 'IDispatch'));
}

/** Makes a new object ready for use. */
function adopt(session: Session, dispatch: Pointer, { name, document }: Order): Automation {
  const object = wrap(session, dispatch);
  try {
    // A document is no control, though it has IOleObject too, so that it can be embedded in others.
    const control = document === undefined ? session.query(object.open(), 'IOleObject') : undefined;
    if (control) hostControl(object, control);
    if (document !== undefined) loadDocument(object, name, document);
  } catch (error) {
    object.release();
    throw error;
  }
  return object;
}

/** Takes over the reference to `pointer`, an IClassFactory. One that cannot take a key needs none. */
function createWith(session: Session, pointer: Pointer, order: Order): Automation {
  const { name, license } = order;
  const action = `Creating ${name}`;
  const withKey = ({ CreateInstanceLic }: ForeignObject): Pointer => {
    const out = [null];
    const result = session.call(action, CreateInstanceLic, null, null, IID.IDispatch, license!, out);
    const reason = result === signed(HRESULT.CLASS_E_NOTLICENSED) ? 'The class refused that license.' : undefined;
    session.check(action, result, { isCreation: true, reason });
    return out[0]!;
  };

  const dispatch = session.using(pointer, 'IClassFactory', (factory) => {
    const licensed = license === undefined ? undefined : session.withInterface(factory, 'IClassFactory2', withKey);
    return licensed ?? made(session, action, factory.CreateInstance, null, IID.IDispatch);
  });
  return adopt(session, dispatch, order);
}

function registeredClassId(session: Session, name: string): string {
  if (CLSID.test(name)) return name;
  const lookUp = session.func('ole32', 'HRESULT __stdcall CLSIDFromProgID(LPCWSTR, void *)');
  const classId = Buffer.alloc(GUID_SIZE);
  session.check(`Finding ${name}`, lookUp(name, classId) as number);
  return guidText(classId);
}

export function createRegistered(session: Session, order: Order): Automation {
  const classId = registeredClassId(session, order.name);
  const action = `Creating ${order.name}`;
  if (order.license === undefined) {
    const create = session.func(
      'ole32',
      'HRESULT __stdcall CoCreateInstance(REFCLSID, void *, DWORD, REFIID, void **)',
    );
    return adopt(session, made(session, action, create, classId, null, ANY_SERVER, IID.IDispatch), order);
  }

  const getFactory = session.func(
    'ole32',
    'HRESULT __stdcall CoGetClassObject(REFCLSID, DWORD, void *, REFIID, void **)',
  );
  return createWith(session, made(session, action, getFactory, classId, ANY_SERVER, null, IID.IClassFactory), order);
}

/** The server that each session used last, which is the one whose type library can be found without the registry. */
const latestServers = new WeakMap<Session, { readonly file: string; readonly names: ClassNames }>();

function catalogueOf(session: Session, library: ForeignObject): Catalogue {
  const libraryName = [''];
  library.GetDocumentation(THE_LIBRARY, libraryName, null, null, null);
  const classes = typesOf(session).each(library, TKIND.COCLASS, (info) => ({
    name: info.nameOf(),
    id: info.id,
    canBeCreated: (info.attributes.wTypeFlags & TYPEFLAG.FCANCREATE) !== 0,
  }));
  return { libraryName: libraryName[0], classes };
}

/** Makes `file` the session's latest server. */
function useServer(session: Session, file: string): ClassNames {
  const latest = latestServers.get(session);
  if (latest?.file === file) return latest.names;

  const catalogue = unlessRefused(() =>
    typesOf(session).inFile(file, (library) => {
      standInForRegistry(session, file, library);
      return catalogueOf(session, library);
    }),
  );
  const names = new ClassNames(file, catalogue ?? NO_CATALOGUE);
  latestServers.set(session, { file, names });
  return names;
}

/** `server` is `file`, loaded. */
export function createFromFile(session: Session, server: Library, file: string, order: Order): Automation {
  const { name } = order;
  const classId = useServer(session, file).find(name, () => unlessRefused(() => registeredClassId(session, name)));

  const getFactory = server.func('HRESULT __stdcall DllGetClassObject(REFCLSID, REFIID, void **)' as string);
  const object = createWith(session, made(session, `Creating ${name}`, getFactory, classId, IID.IClassFactory), order);
  object.file = file;
  return object;
}

/** An object that has entered itself in the table of running objects. */
export function findRunning(session: Session, name: string): Automation {
  const getActive = session.func('oleaut32', 'HRESULT __stdcall GetActiveObject(REFCLSID, void *, void **)');
  const action = `Attaching to ${name}`;
  const pointer = session.receive(action, getActive, registeredClassId(session, name), null);
  return session.using(pointer, 'IUnknown', (unknown) => share(session, unknown, action));
}

export function bindMoniker(session: Session, moniker: string): Automation {
  const getObject = session.func('ole32', 'HRESULT __stdcall CoGetObject(LPCWSTR, void *, REFIID, void **)');
  const action = `Getting ${moniker}`;
  const pointer = made(session, action, getObject, moniker, null, IID.IUnknown);
  return session.using(pointer, 'IUnknown', (unknown) => share(session, unknown, action));
}

/** The result has a reference of its own. */
export function share(session: Session, unknown: ForeignObject, action: string): Automation {
  return wrap(session, made(session, action, unknown.QueryInterface, IID.IDispatch));
}
