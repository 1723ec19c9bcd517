#include "cli/bmsctl/table.h"

#include <math.h>
#include <string.h>

#define COLUMNS_MAX 16U

/* Takes a line off `*csv`, as an array of strings. Returns NULL at the end. */
static cJSON *take_row(const char **csv) {
    const char *at = *csv + strspn(*csv, "\r\n");
    char *field = *at ? malloc(strcspn(at, "\n") + 1) : NULL;
    if (!field)
        return NULL;

    cJSON *row = cJSON_CreateArray();
    do {
        size_t size = 0;
        for (bool quoted = false; *at && *at != '\n' && (quoted || *at != ','); at++) {
            if (*at != '"')
                field[size++] = *at;
            else if (quoted && at[1] == '"')
                field[size++] = *at++;
            else
                quoted = !quoted;
        }
        field[size] = '\0';
        cJSON_AddItemToArray(row, cJSON_CreateString(field));
    } while (*at == ',' && at++);

    free(field);
    *csv = at;
    return row;
}

/* Only what JSON itself would call a number: 0x1F and 007 stay text. */
static cJSON *make_value(const char *field) {
    if (!*field)
        return cJSON_CreateNull();

    const char *digits = field + (*field == '-');
    char *end;
    double number = strtod(field, &end);
    bool plain = *end == '\0' && isfinite(number) && field[strspn(field, "0123456789+-.eE")] == '\0';
    bool padded = digits[0] == '0' && digits[1] != '\0' && digits[1] != '.';
    return plain && !padded ? cJSON_CreateNumber(number) : cJSON_CreateString(field);
}

void json_table_print(JsonTable *table, const char *csv) {
    if (!table->header)
        table->header = take_row(&csv);

    for (cJSON *row; (row = take_row(&csv)); cJSON_Delete(row)) {
        JSON *object = cJSON_CreateObject();
        const cJSON *field = row->child, *name;
        cJSON_ArrayForEach (name, table->header) {
            cJSON_AddItemToObject(object, name->valuestring, make_value(field ? field->valuestring : ""));
            field = field ? field->next : NULL;
        }

        CLEANUP(freep) char *text = cJSON_PrintUnformatted(object);
        printf("%s%s", table->has_rows ? ",\n" : "[", text ? text : "null");
        table->has_rows = true;
    }
}

void json_table_end(JsonTable *table) {
    puts(table->has_rows ? "]" : "[]");
    cJSON_Delete(TAKE(table->header));
}

void table_print_aligned(const char *csv) {
    size_t widths[COLUMNS_MAX] = {0};

    for (int pass = 0; pass < 2; pass++) {
        const char *rest = csv;
        for (cJSON *row; (row = take_row(&rest)); cJSON_Delete(row)) {
            size_t column = 0;
            const cJSON *field;
            cJSON_ArrayForEach (field, row) {
                if (pass == 0)
                    widths[column] = MAX(widths[column], strlen(field->valuestring));
                else if (field->next)
                    printf("%-*s  ", (int)widths[column], field->valuestring);
                else
                    puts(field->valuestring);
                column = MIN(column + 1, COLUMNS_MAX - 1);
            }
        }
    }
}
