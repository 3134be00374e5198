import { suggest } from '../../json/validation.ts';
import { SempError } from './errors.ts';
import { attributesOf, type Kind, type Values } from './kind.ts';
import { literalsOf, matchesLiterals } from './wildcard.ts';

const OPERATORS: Readonly<Record<string, (order: number) => boolean>> = {
  '==': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '>': (order) => order > 0,
  '<=': (order) => order <= 0,
  '>=': (order) => order >= 0,
};

/** Reads the expressions of a `where` parameter, all of which must hold. */
export function parseWhere(expressions: readonly string[], kind: Kind): (object: Values) => boolean {
  const tests = expressions.map((expression) => parseExpression(expression, kind));
  return (object) => tests.every((test) => test(object));
}

function parseExpression(expression: string, kind: Kind): (object: Values) => boolean {
  const refuse = (problem: string): never => {
    throw new SempError('INVALID_PARAMETER', `where: ${problem}`);
  };
  const [, name = '', operator = '', text = ''] = /^(\w+)(==|!=|<=|>=|<|>)(.*)$/s.exec(expression) ?? [];
  const holds =
    OPERATORS[operator] ?? refuse('each expression must be an attribute, one of == != < > <= >=, and a value.');
  const known = attributesOf(kind);
  const { json, writeOnly } =
    known.find((attribute) => attribute.name === name) ??
    refuse(
      `"${name}" is no attribute; ${suggest(
        name,
        known.map((one) => one.name),
      )}`,
    );
  if (writeOnly) refuse(`"${name}" is write-only.`);

  // An attribute that is not set compares as NaN: unequal to everything, and neither less nor greater.
  if (json.type === 'number' || json.type === 'integer') {
    if (!/^-?\d+(?:\.\d+)?$/.test(text)) refuse(`"${name}" is a number.`);
    return (object) => holds(Number(object[name]) - Number(text));
  }
  if (json.type === 'boolean') {
    if (text !== 'true' && text !== 'false') refuse(`"${name}" is true or false.`);
    return (object) => holds(Number(object[name]) - Number(text === 'true'));
  }
  if (json.type === 'array') refuse(`"${name}" is a list, and cannot be compared.`);

  const literals = literalsOf(text);
  const textIn = (object: Values): string => String(object[name] ?? '');
  if (operator === '==' || operator === '!=')
    return (object) => holds(Number(!matchesLiterals(textIn(object), literals)));
  if (literals.length > 1) refuse('"*" is a wildcard for == and != only; write \\* for the character.');
  const bytes = Buffer.from(literals.join(''));
  return (object) => holds(Buffer.from(textIn(object)).compare(bytes));
}
