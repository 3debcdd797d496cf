'use strict';
// How much a Windows helper grows over many calls that pass and receive OLE's values. The last row leaks on purpose.
const { load } = require('..');
const { createObject } = require('../dist/com');

const CALLS = Number(process.argv[2] ?? 100_000);
const TEXT = 'x'.repeat(200);
const options = { os: 'win32', arch: 'x64', backend: 'bridge', apartment: 'sta' };
const dictionary = createObject('Scripting.Dictionary', options);
const ole = load('oleaut32.dll', options);
const kernel = ole.machine.load('kernel32.dll');
const getMemory = kernel.func('BOOL K32GetProcessMemoryInfo(intptr_t, size_t *, DWORD)');
const kilobytes = (counters = Array(9).fill(0)) => (getMemory(-1, counters, 72), counters[2] / 1024);
const join = ole.func('HRESULT VarBstrCat(BSTR, BSTR, BSTR *)');
const joinWide = ole.func('HRESULT VarBstrCat(BSTR, BSTR, WideString *)');
const copy = ole.func('HRESULT VariantCopy(VARIANT *, const VARIANT *)');

const jobs = {
  'out BSTR': () => join(TEXT, TEXT, ['']),
  'out WideString': () => joinWide(TEXT, TEXT, ['']),
  'VARIANT with an array': () => copy([undefined], [[TEXT, Buffer.from(TEXT)]]),
  'Automation call': () => (dictionary.Item.set('key', TEXT), dictionary.Item('key')),
  'out BSTR as a Pointer, never freed': () => join(TEXT, TEXT, [null]),
};
for (const [name, job] of Object.entries(jobs)) {
  for (let call = 0; call < 1000; call++) job();
  const before = kilobytes();
  for (let call = 0; call < CALLS; call++) job();
  console.log(`${name}: ${kilobytes() - before} KB over ${CALLS} calls`);
}
