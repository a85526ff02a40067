import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: ["error", "smart"],
      "no-return-assign": "error",
      "prefer-const": "error",
      // A handler that returns false swallows its event, and no text may become markup.
      "no-restricted-syntax": [
        "error",
        "AssignmentExpression[left.property.name=/^onkey/] > ArrowFunctionExpression[expression=true]",
        "MemberExpression[property.name=/^(innerHTML|outerHTML|insertAdjacentHTML)$/]",
      ],
    },
  },
];
