import * as v from 'valibot';
import { matching } from '../json/validation.ts';

// The kinds of value that several parts of the config have.

export const name = matching(
  /^[A-Za-z0-9][\w.-]{0,63}$/,
  'must be 1 to 64 letters, digits, "_", "." or "-", starting with a letter or digit',
);

const URL_RULE = 'must be an http or https URL without user, query or fragment, such as https://farm.example/api';
export const url = v.pipe(
  matching(/^[Hh][Tt][Tt][Pp][Ss]?:\/\/[^\s/?#@\\]+(?:\/[^\s?#\\]*)?$/, URL_RULE),
  v.check((text) => URL.canParse(text), URL_RULE),
);
export const functionName = matching(
  /^(?:arn:aws[a-z-]*:lambda:[a-z0-9-]+:\d{12}:function:)?[\w-]{1,64}(?::[\w$.-]+)?$/,
  "must be a Lambda function's name or ARN, with or without a version or alias",
);

/** YAML reads an unquoted 2.0 as the number 2. */
export const payload = v.pipe(
  v.picklist(['1.0', '2.0', 1, 2], 'must be "1.0" or "2.0"'),
  v.transform((version) => (Number(version) === 1 ? '1.0' : '2.0')),
  v.picklist(['1.0', '2.0']),
);
