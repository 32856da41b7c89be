import typescript from "typescript-eslint";

export default typescript.config({ ignores: ["dist"] }, typescript.configs.strict, {
  files: ["src/**", "worker/*.ts"],
  extends: [typescript.configs.strictTypeChecked],
  languageOptions: { parserOptions: { projectService: true } },
});
