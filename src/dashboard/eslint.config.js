import js from "@eslint/js";
import typescript from "typescript-eslint";

export default typescript.config(js.configs.recommended, {
    files: ["src/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
        "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
        // Text from the broker must stay text.
        "no-restricted-properties": [
            "error",
            { property: "innerHTML" },
            { property: "outerHTML" },
            { property: "insertAdjacentHTML" },
        ],
    },
});
