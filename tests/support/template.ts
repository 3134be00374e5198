import { CompositeEngine, TemplateFile } from '@aws/cloudformation-validate';

export function errorsIn({ templatePath }) {
  const engine = new CompositeEngine();
  const { diagnostics } = engine.validateTemplate(new TemplateFile(templatePath));
  engine.free();
  return diagnostics.filter(({ severity }) => /fatal|error/i.test(severity)).map(({ message }) => message);
}

const nameOf = (resource) => resource['Fn::GetAtt']?.[0] ?? resource['Fn::Sub'] ?? resource.Ref ?? resource;

/** A line for each statement of a role: its actions, its resources and the table's partitions that it is limited to. */
export const rightsOf = (role) =>
  role.Properties.Policies.flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
    .filter(({ Action }) => Action)
    .map(({ Action, Resource, Condition }) =>
      [
        String(Action).replace(/,\w+:/g, ','),
        [Resource].flat().map(nameOf),
        Condition?.['ForAllValues:StringEquals']?.['dynamodb:LeadingKeys'] ?? '',
      ]
        .join(' ')
        .trim(),
    );
