"""Small workbooks, written as other programs write them."""

import zipfile

import openpyxl

ODF = "urn:oasis:names:tc:opendocument:xmlns"


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "points.xlsx")
    return folder / "points.xlsx"


def raw_workbook(folder, rows, settings=""):
    """A header t, y and a row 1, 2, and then `rows`, which is XML."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    head = "".join(f'<c t="inlineStr"><is><r><t>{name}</t></r></is></c>' for name in "ty")
    with zipfile.ZipFile(folder / "points.xlsx", "w") as archive:
        sheets = '<sheets><sheet name="A" sheetId="1" r:id="a"/></sheets>'
        archive.writestr(
            "xl/workbook.xml", f'<workbook {main} xmlns:r="{links}">{sheets}{settings}</workbook>'
        )
        link = f'<Relationship Id="a" Type="{links}/worksheet" Target="/xl/a.xml"/>'
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{link}</Relationships>")
        rows = f"<row>{head}</row><row><c><v>1</v></c><c><v>2</v></c></row>{rows}"
        archive.writestr("xl/a.xml", f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>")
    return folder / "points.xlsx"


def open_document(folder, **sheets):
    """A cell or a row that is text and starts with < is XML."""

    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return value if value.startswith("<") else text

    def row(cells):
        return (
            cells
            if isinstance(cells, str)
            else f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"
        )

    spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    tables = "".join(
        f'<table:table table:name="{name}">{"".join(map(row, rows))}</table:table>'
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(folder / "points.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return folder / "points.ods"
