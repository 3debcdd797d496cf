// What the bundler tests bundle of callconv/com: a default member, an error's class, and a method without type information.
import { HResultError } from 'callconv';
import { createObject } from 'callconv/com';

const app = createObject('Acme.Control', { file: process.env.OFFICE });
const printer = app.Printer('none');
const results = [app.Book(2).Value, printer.Cut(), printer.Name];
try {
  printer.Jam();
} catch (error) {
  results.push(error instanceof HResultError);
}
console.log(JSON.stringify([...results, app.TakeLog()]));
