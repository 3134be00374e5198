import { Fault } from '../http/errors.ts';
import { fromTemplate, hidesRoutes } from './cloudformation.ts';
import { type Definition, objectIn } from './definition.ts';
import { fromOpenApi } from './openapi.ts';

export const HOW_TO_EXPORT = `Export the deployed API, and import that:
  aws apigateway get-export --rest-api-id ID --stage-name STAGE --export-type oas30 --parameters extensions=apigateway api.json
  aws apigatewayv2 export-api --api-id ID --stage-name STAGE --specification OAS30 --output-type JSON api.json`;

const refusal = (problem: string): Fault => new Fault('invalidField', problem);

/** The APIs that a document defines. One that Sheaf cannot use is refused with the way to one that it can. */
export function definitionsIn(given: unknown, url: string | undefined): Definition[] {
  const document = objectIn(given);
  if (document.openapi || document.swagger) {
    const definition = fromOpenApi(document, url);
    if (!definition.isPlain || url !== undefined) return [definition];
    const example = definition.url ?? 'https://api.example';
    throw refusal(
      `names no functions, so give the API's address, as in --url ${example}\nIs it on API Gateway? ${HOW_TO_EXPORT}`,
    );
  }
  if (document.service && (document.provider || document.functions))
    throw refusal(
      'is a serverless.yml, whose variables only the framework can resolve. Run "serverless package", and import .serverless/cloudformation-template-update-stack.json',
    );
  if (!document.Resources) throw refusal(`is neither OpenAPI nor a compiled template. ${HOW_TO_EXPORT}`);

  if (hidesRoutes(document))
    throw refusal(`is a template that does not list all of its API's routes. ${HOW_TO_EXPORT}`);
  const definitions = fromTemplate(document, url);
  const namesFunctions = definitions.some(({ operations }) => operations.some(({ kind }) => kind === 'function'));
  if (namesFunctions || (definitions.length > 0 && !document.Transform)) return definitions;
  throw refusal(`is a template that does not name its routes and their functions. ${HOW_TO_EXPORT}`);
}
