"""What the words of a heading say about its column."""

import re

from seirsweep.readers.table.rows import folded


class Words:
    """Patterns for whole words. Scripts without spaces between words match anywhere."""

    def __init__(self, spaced: str, unspaced: str = "") -> None:
        self.words = [*spaced.split(), *unspaced.split()]
        whole = [rf"\b{word}\b" for word in spaced.split()]
        self.pattern = re.compile("|".join(whole + unspaced.split()))

    def found_in(self, heading: str) -> bool:
        return bool(
            self.pattern.search(folded(re.sub("(?<=[a-z])(?=[A-Z]|[0-9]+[dDT])", " ", heading)))
        )


NOT_A_PLACE = (
    r"(?!\W(york|zealand|jersey|mexico|hampshire|south|caledonia|brunswick|guinea|delhi|england"
    r"|orleans|taipei|haven|castle|territories))"
)
DATE = Words(
    r"dates? day time timestamp \w*datum tag fecha data dato jour дата",
    "日付 年月日 公表日 報告日 日期 时间 날짜 일자 기준일",
)
DAILY = Words(
    rf"new{NOT_A_PLACE} daily weekly monthly per\W(day|week|month) incidence "
    r"neue? neuinfektionen täglich\w* nouveaux "
    "nuevos diarios nuovi novos nieuwe новые",
    "単日 新規 日別 新增 每日 신규 일일",
)
CUMULATIVE = Words(
    r"cum [ck]umul\w* ac?cumul\w* running\Wtotal to\Wdate", "累計 累積 累计 累积 누적"
)
# A total may be over time, or over ages and regions on one day.
TOTAL = Words(r"tota(l|ls|le|li|les) sum summe \w*gesamt всего итого", "合計 総計 合计 总计 합계")
# A row with such a label holds the sum of other rows.
EVERYBODY = Words(r"^(all|alle|todos|todas|tous|tutti|both)\b", "^総数$ 全国 ^全体$ ^計$ 전체 전국")
NOT_A_COUNT = Words(
    r"^(lat|latitude|lon|long|lng|longitude|population|year|month|week|day|index|no|fips|uid)$ "
    "id$ code$ "
    r"^(age|alter|edad|âge|年齢|年龄)(\W(in\W)?\(?(years?|yrs|y|group)\)?)?$"
)
COUNT = Words(
    r"cases? counts? n number deaths? admissions? confirmed positives? fälle anzahl casos"
)
# A list of patients has such columns.
PERSONAL = Words(
    r"^(case|patient|person|record)(\W?(id|no|nr|number))?$ ^id$ age sex gender alter geschlecht "
    "edad sexo âge sexe",
    "年齢 年代 性別 年龄 性别",
)
BEGINS = Words(
    r"\w*start\w* \w*begin\w* commenc\w* from first\Wday week\Wof w/c months?(?!\Wand\b) s\W?date "
    r"\w*anfang von d[ée]but in[ií]cio inizio",
    "開始 开始 시작",
)
ENDS = Words(r"end(s|ing|ed)? (week)?end(ing|date)\w* w/e e\W?date last\Wday ende bis fin", "終了")
WEEKS = Words(r"\w*weeks? weekly w/[ce] \w*woche\w* kw semana semaine", "週")
# These are people at one time. "New in hospital" and the like are counts of events after all.
LEVEL = Words(
    r"active current\w*(?!\Wweek) prevalen\w* occup\w* beds? in\Whospitals? "
    r"hospitali[sz]ed icu inpatients? hosp\Wpatients ventilat\w* census "
    r"aktive\w* aktuell\w* \w*belegung belegt\w* bestand activos ativos actifs attual\w* "
    r"hospitalizados internados ricoverati hospitalisés",
    "入院中 療養 現在 重症者数 现有 在院 격리중 치료중",
)
EVENT = Words(
    r"new newly admi\w* inciden\w* increase\w* deaths? neue? nuev[oa]s nov[oa]s nuovi nouveaux",
    "新規 新增",
)
RATE = Words(r"per\W?(100\W?(k|000)|million|thousand|capita) percent\w* inzidenz", "万人")
ROLLING = Words(r"rolling moving trailing gleitend\w* glissant\w* m[óo]v[ie]l", "移動 移动 이동")
MEAN = Words(
    r"avg ave average\w* mean smooth\w* ma\d+ \d+d?ma \w*mittel(wert)? (durch)?schnitt moyenne "
    r"média media\Wm[oó][bv]il\w* promedio gemiddeld\w*",
    "平均 평균",
)
DAYS = r"\W?(d|days?|t|tage\w*|j|jours|d[ií]as|gg|giorni|dagen|дней)"
# Other numbers of days are left out, since "deaths 28 days" counts each death once.
WINDOWS = {
    14: Words(rf"(14|fourteen){DAYS} (2|two)\W?weeks? biweekly", "14日間 14天 14일간"),
    7: Words(rf"(7|seven|sieben){DAYS} weekly (per|last|past)\Wweek", "週間 7日間 近7日 7天 7일간"),
    30: Words(r"monthly"),
}

# A heading that is decoded with the wrong code page contains none of these.
COMMON_WORDS = [
    *(word for kind in (DATE, DAILY, CUMULATIVE, TOTAL) for word in kind.words),
    *("fälle", "陽性", "感染", "患者", "确诊", "病例", "確診", "확진", "случа"),
]


def names_dates(heading: str) -> bool:
    """Return True for "Date reported", but not for "cases per day" or "newCasesByPublishDate"."""
    return DATE.found_in(heading) and not (DAILY.found_in(heading) or CUMULATIVE.found_in(heading))


def is_sum(label: str) -> bool:
    """Return whether a row or a column is named as the sum of the others."""
    return TOTAL.found_in(label) or EVERYBODY.found_in(label)
