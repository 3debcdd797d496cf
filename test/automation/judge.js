'use strict';
// Runs the VBScript of all the programs with Wine's cscript.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { officeFolder } = require('./build');
const { programs, CLASSES } = require('./programs');

const END_OF_LOG = '---';

/** Each program is a procedure, so that its variables are its own and an error ends only it. */
const procedure = ({ vbs }, index) => `
Sub Program${index}()
${vbs}
End Sub
Set app = CreateObject("Acme.Control")
Program${index}
If Err.Number <> 0 Then output.WriteLine "VBScript failed with " & Hex(Err.Number)
Err.Clear
output.Write app.TakeLog() & "${END_OF_LOG}"`;

const script = () => `${CLASSES}
Set output = CreateObject("Scripting.FileSystemObject").CreateTextFile("logs.txt")
On Error Resume Next
${programs.map(procedure).join('\n')}
output.Close
`;

/** The server's log for each program. */
function askVBScript(platform) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-judge-'));
  try {
    fs.writeFileSync(path.join(folder, 'programs.vbs'), script());
    const wine = process.platform === 'win32' ? [] : ['wine'];
    const [command, ...args] = [...wine, path.join(officeFolder(platform), 'cscript.exe'), '//nologo', 'programs.vbs'];
    spawnSync(command, args, { cwd: folder, stdio: 'ignore' });
    return fs.readFileSync(path.join(folder, 'logs.txt'), 'latin1').split(END_OF_LOG);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

module.exports = { askVBScript };
