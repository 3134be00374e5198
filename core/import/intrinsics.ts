import { listIn, objectIn, textIn, UNKNOWN, type Values } from './definition.ts';

const MAX_DEPTH = 10;

/** The text that a template's value has once it is deployed. What only a deployment could tell is `UNKNOWN` in it. */
export function textOf(value: unknown, resources: Values, depth = 0): string {
  if (typeof value === 'string') return value;
  if (depth > MAX_DEPTH) return UNKNOWN;
  const text = (inner: unknown): string => textOf(inner, resources, depth + 1);

  /** Of a function or an alias. */
  const arnOf = (id: string): string => {
    const { Type, Properties } = objectIn(resources[id]);
    const { FunctionName, Name } = objectIn(Properties);
    if (Type !== 'AWS::Lambda::Function' && Type !== 'AWS::Lambda::Alias') return UNKNOWN;
    const name = text(FunctionName);
    const arn = name.startsWith('arn:') ? name : `arn:aws:lambda:\${AWS::Region}:\${AWS::AccountId}:function:${name}`;
    return Type === 'AWS::Lambda::Alias' ? `${arn}:${text(Name)}` : arn;
  };
  const referenceTo = (id: string): string => {
    if (id === 'AWS::Partition') return 'aws';
    if (id.startsWith('AWS::')) return `\${${id}}`;
    const { Type, Properties } = objectIn(resources[id]);
    return Type === 'AWS::Lambda::Function' ? text(objectIn(Properties).FunctionName) : arnOf(id);
  };

  const { Ref, 'Fn::Join': join, 'Fn::GetAtt': attribute, 'Fn::Sub': pattern } = objectIn(value);
  if (typeof Ref === 'string') return referenceTo(Ref);
  if (typeof pattern === 'string') return pattern.replace(/\$\{(\w+)\.Arn\}/g, (_, id) => arnOf(id));
  const [separator, parts] = listIn(join);
  if (Array.isArray(parts)) return parts.map(text).join(text(separator));
  const [id, name] = textIn(attribute)?.split('.') ?? listIn(attribute);
  return typeof id === 'string' && name === 'Arn' ? arnOf(id) : UNKNOWN;
}
