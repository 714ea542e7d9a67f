"""The words of maps and reports in Chinese. The English is the key, and `{}` marks what is filled in."""

import re
from collections.abc import Mapping
from functools import partial

from ..errors import unknown

_CHINESE = {
    # Maps
    "{} {} scenario": "{} {} 地震",
    "Envelope of {} earthquakes": "{} 次地震的包络",
    "{} earthquakes": "{} 次地震",
    "the largest {} of any of them": "各次地震{}的最大值",
    "random field {}": "随机场 {}",
    "random field {} of seed {}": "随机场 {}（种子 {}）",
    "{} of them have no strike, and are points: shaking along their faults is too low.": (
        "其中 {} 次地震走向未知，按点源计算，沿断层的震动偏低。"
    ),
    "Some magnitudes are beyond the model's range: their values may be far wrong.": (
        "部分震级超出模型的适用范围，其数值可能有很大偏差。"
    ),
    "Estimated shaking: {}": "预估地震动：{}",
    "{} km deep (assumed)": "深度 {} km（假定）",
    "Vs30 {} m/s everywhere": "各处 Vs30 均为 {} m/s",
    "Vs30 from {}": "Vs30 取自 {}",
    "the site list": "场点表",
    ", then ": "，其次为 ",
    "a model that ignores the ground": "模型不考虑场地条件",
    "taken to dip to the {}": "假定倾向{}",
    "event {}, M {}": "地震 {}，M {}",
    "Chance": "概率",
    "Probability": "超越概率",
    "Site class": "场地类别",
    "Risk-targeted {}": "一致风险 {}",
    "{} with {} alone": "{}（仅用 {}）",
    "Ratio of {}": "{} 之比",
    "over {}": "除以 {}",
    "Mean magnitude for {}": "{} 的平均震级",
    "Mean distance for {}": "{} 的平均距离",
    "Mean epsilon for {}": "{} 的平均 ε",
    "Ratio of the spectra": "反应谱之比",
    "Uniform hazard spectrum (g)": "一致危险谱（g）",
    "Annual rate of exceedance": "年超越率",
    "The curve is that at {}.": "曲线取自 {}。",
    "Dotted: the quantiles {}.": "虚线为分位数 {}。",
    "Download (CSV)": "下载（CSV）",
    "The tables below the map are for Vs30 {} m/s.": "图下各表对应 Vs30 {} m/s。",
    "Risk target": "风险目标",
    "Derived from": "派生自",
    "Annual rate at which {} exceeds {}": "{} 超过 {} 的年发生率",
    "a year": "次/年",
    "Times a year": "次/年",
    "Chance that {} exceeds {}": "{} 超过 {} 的概率",
    "The earthquake that gives the largest {}": "产生最大 {} 的地震",
    "{} others": "其他 {} 次",
    "epicentres": "震中",
    "top edge of a rupture": "破裂面上缘",
    "median": "中位值",
    "median {} sigma": "中位值 {} 倍标准差",
    "mean of {} models": "{} 个模型的均值",
    "multi-circle": "多圆组合模型",
    "conditioned on {} stations": "经 {} 个台站记录校正",
    "Ms taken as the moment magnitude": "以面波震级 Ms 代替矩震级",
    "strike from the fault {}": "走向取自断层 {}",
    "conditioned on {} felt reports": "经 {} 条震感报告校正",
    "the mean over the ruptures that could be": "对可能的破裂取平均",
    "The magnitude is beyond the model's range: the values may be far wrong.": (
        "震级超出模型的适用范围，数值可能有很大偏差。"
    ),
    "The model is not for this depth or tectonic setting: the values may be far wrong.": (
        "模型不适用于该深度或构造环境，数值可能有很大偏差。"
    ),
    "A model is used outside its depth or tectonic setting: the values may be far wrong.": (
        "有模型被用于其适用深度或构造环境之外，数值可能有很大偏差。"
    ),
    "No strike is known, so it is drawn as a point: shaking along the fault is too low.": (
        "走向未知，按点源计算，沿断层的震动偏低。"
    ),
    "The nearest recording is {} km from the fault: near it, the map may be far wrong.": (
        "最近的记录距断层 {} km，断层附近的数值可能有很大偏差。"
    ),
    "{} % in 50 years": "50 年超越概率 {}%",
    "{}-year return period": "重现期 {} 年",
    "felt reports": "震感报告",
    "no value": "无数值",
    "intensity": "烈度",
    "China seismic intensity (GB/T 17742-2020)": "中国地震烈度（GB/T 17742-2020）",
    "Modified Mercalli intensity (Worden et al. 2012)": "修正麦加利烈度（Worden 等，2012）",
    "Standard deviation of ln {}": "ln {} 的标准差",
    "{}, quantile {}": "{}，{} 分位数",
    "Quantiles": "分位数",
    "Providers": "模型来源",
    "epicentre": "震中",
    "rupture (top edge bold)": "破裂面（粗线为上缘）",
    "sub-epicentres": "子源震中",
    "area source": "面源",
    "fault trace": "断层迹线",
    "sites": "场点",
    "stations": "台站",
    "stations left out": "未采用的台站",
    "boundaries": "边界",
    "Coasts and rivers: GSHHG (Wessel and Smith). Towns: GeoNames (CC BY 4.0).": (
        "海岸线与河流：GSHHG（Wessel 和 Smith）。城镇：GeoNames（CC BY 4.0）。"
    ),
    # Reports
    "Time": "发震时刻",
    "Place": "震中位置",
    "Magnitude": "震级",
    "Highest intensity": "最高烈度",
    "Area at VI and above": "Ⅵ度及以上面积",
    "People at VI and above": "Ⅵ度及以上人口",
    "over ": "超过 ",
    "{0} km {1} of {2}": "{2}{1}方向 {0} km",
    "north": "正北",
    "north-east": "东北",
    "east": "正东",
    "south-east": "东南",
    "south": "正南",
    "south-west": "西南",
    "west": "正西",
    "north-west": "西北",
    "Assumed: {}.": "假定：{}。",
    "{} km long": "长 {} km",
    "{} km wide": "宽 {} km",
    "dip {}°": "倾角 {}°",
    "rake {}°": "滑动角 {}°",
    "no mechanism": "震源机制未定",
    "rock of Vs30 {} m/s everywhere": "各处均为基岩（Vs30 {} m/s）",
    "Loading the map…": "地图加载中…",
    "Felt reports": "震感报告",
    "Ground-motion models": "地震动模型",
    "Tectonic region": "构造区",
    "Weight": "权重",
    "PGA and PGV, by GB/T 17742-2020": "由 PGA 和 PGV 按 GB/T 17742-2020 计算",
    "Measure": "参数",
    "Click the map, or look for a place. On the keyboard, the arrows move the map and Enter reads its middle.": (
        "点击地图或搜索地点，查看该处的数值。也可用方向键移动地图，按回车键读取中心点。"
    ),
    "Find": "搜索",
    "A town, a county, or lon, lat": "城镇、县名或经度, 纬度",
    "Nothing of that name is on the map.": "图中没有该名称的地点。",
    "Map": "地图",
    "Zoom in": "放大",
    "Zoom out": "缩小",
    "Estimated": "预估",
    "Recorded": "记录",
    "left out": "未采用",
    "Governed by": "控制地震",
    "Estimated by a model, not surveyed: {}.": "模型预估，并非调查结果：{}。",
    "The sources' own note: {}": "震源模型附注：{}",
    "The download has the worst {}; the command export writes them all.": (
        "下载文件含最严重的 {} 个；全部数据可用 export 命令导出。"
    ),
    "They are the means over the ruptures that could be, so the worst zones are larger than the map's.": (
        "表中为各可能破裂的平均值，因此高烈度区大于图中所示。"
    ),
    "Under each figure is its range: a factor of 2.5 either way, and 3.5 from VIII up. "
    "Of the areas that were surveyed after earthquakes in China, about one in five lay outside it.": (
        "各数值下方为其范围：Ⅶ度及以下为 上下 2.5 倍，Ⅷ度及以上为上下 3.5 倍。"
        "中国震后调查的面积约有五分之一超出该范围。"
    ),
    "On rock, this model's zones from VII up are often smaller than surveyed ones by more than that.": (
        "按基岩计算时，该模型Ⅶ度及以上的面积常比调查结果小得更多。"
    ),
    "{}, on the Mercalli scale": "{} 条，修正麦加利烈度",
    "{}, on China's scale": "{} 条，中国地震烈度",
    "M {} to {}": "震级 {}～{}",
    "up to {} km": "{} km 以内",
    "Vs30 {} to {} m/s": "Vs30 {}～{} m/s",
    "no range is known": "范围未知",
    " and ": " 和 ",
    " et al.": " 等",
    "none": "无",
    "adaptive": "自适应",
    "PGA, and PGV from SA(1.0) by Newmark and Hall (1982), by GB/T 17742-2020": (
        "由 PGA 和 PGV 按 GB/T 17742-2020 计算，PGV 由 SA(1.0) 换算（Newmark 和 Hall，1982）"
    ),
    "PGV from SA(1.0) by Newmark and Hall (1982), by GB/T 17742-2020": (
        "由 PGV 按 GB/T 17742-2020 计算，PGV 由 SA(1.0) 换算（Newmark 和 Hall，1982）"
    ),
    **{f"{imt} alone, by GB/T 17742-2020": f"仅由 {imt} 按 GB/T 17742-2020 计算" for imt in ("PGA", "PGV")},
    **{f"{imt}, by Worden et al. (2012)": f"由 {imt} 计算（Worden 等，2012）" for imt in ("PGA", "PGV", "SA(1.0)")},
    "There are no values here.": "此处没有数值。",
    "The map needs JavaScript, and a browser of 2023 or later.": "地图需要 JavaScript 和 2023 年以后的浏览器。",
    "Values at": "位置",
    "Period (s)": "周期（s）",
    "Spectrum (g)": "反应谱（g）",
    "Zones": "分区",
    "Intensity": "烈度",
    "Area (km²)": "面积（km²）",
    "Long axis (km)": "长轴（km）",
    "Short axis (km)": "短轴（km）",
    "People": "人口",
    "Areas and people are of each zone alone.": "面积和人口不含更高的分区。",
    "Areas are on land.": "面积仅计陆地。",
    "The axes are of a zone's outer line, round all its patches.": "长轴和短轴按该区的外包络线量取。",
    "* The zone goes on beyond the edge of the map, so these figures are too low.": "* 该区超出图幅，数值偏小。",
    "{} people live where there are no values.": "另有 {} 人位于没有数值的区域。",
    "People in the median map": "中位值图中的人口",
    "People, 5 to 95 %": "人口（5%～95%）",
    "{} to {}": "{}～{}",
    "The range holds nine in ten of {} random fields. Scatter puts people in zones that the median never reaches.": (
        "该范围涵盖 {} 个随机场中的九成。由于离散性，中位值未达到的分区也会有人口。"
    ),
    "Earthquakes": "地震",
    "Share of the map": "占图幅比例",
    "Each is listed with the share of the map where it gives the largest value.": (
        "所列比例为该地震产生最大值的区域占比。"
    ),
    "Random fields": "随机场",
    "{} correlation, seed {}": "相关模型 {}，种子 {}",
    "This is one random field: one way in which the shaking could fall. It is no forecast for any place.": (
        "这是一个随机场，仅为地震动的一种可能分布，不是对任一地点的预测。"
    ),
    "No one earthquake shakes the whole map so: each place shows its own worst.": (
        "没有任何一次地震会造成全图所示的震动：各处显示的是各自最不利的地震。"
    ),
    "Districts": "行政区",
    "Towns": "城镇",
    "Sites": "场点",
    "Name": "名称",
    "Highest": "最高",
    "Mean": "平均",
    "People at VI or more": "Ⅵ度及以上人口",
    "The worst {} of {} are listed.": "列出最严重的 {} 个，共 {} 个。",
    "After them come the worst of the cities.": "其后为受影响最重的城市。",
    "* Partly beyond the map. The figures are of the part on it.": "* 部分位于图幅之外，数值仅为图内部分。",
    "How it was made": "制作方法",
    "Earthquake": "地震",
    "magnitude {}, at {}, {}": "震级 {}，震中 {}，{}",
    "{} km deep": "深度 {} km",
    "strike {}°": "走向 {}°",
    "Model": "模型",
    "References": "参考文献",
    "Vs30 (m/s)": "Vs30（m/s）",
    "Recordings": "台站记录",
    "{}: {} stations, with a leave-one-out error of {} in ln units ({} for the model alone)": (
        "{}：{} 个台站，留一法误差为 {}（自然对数；模型本身为 {}）"
    ),
    "Left out as outliers": "剔除的异常记录",
    "Truncation (sigmas)": "截断（标准差倍数）",
    "Maximum distance (km)": "最大距离（km）",
    "Input files": "输入文件",
    "Grid": "网格",
    "{} by {} nodes": "{} × {} 个节点",
    "listed sites: {}": "{} 个场点",
    "The map keeps one in {} each way, and a click gives the nearest of those. The tables use all.": (
        "地图每 {} 个保留一个，点击显示最近的保留点；表格使用全部数据。"
    ),
    "Program": "程序",
    "Limits": "局限",
    "These are estimates from a model, and no survey of damage. At any one place the shaking may well be half or "
    "twice as strong, which is about one degree of intensity.": (
        "本结果为模型估计，不是震害调查。任一地点的实际地震动可能为估计值的一半或两倍，约相当于一度烈度。"
    ),
    "These are mean values. They depend on the source model's rates, whose uncertainty is not shown.": (
        "本结果为均值，取决于震源模型的发生率，图中未表示其不确定性。"
    ),
    "The multi-circle model predicts half of the PGA that Wenchuan recorded. Other models can give areas that differ "
    "several times over.": "多圆组合模型给出的峰值加速度约为汶川地震记录的一半。不同模型给出的面积可相差数倍。",
    "The ground is taken to be the same everywhere, so soft basins will shake more than is shown.": (
        "各处场地条件按相同处理，软土盆地的实际震动会比图示更强。"
    ),
    "The rupture is taken as a point, so the shaking along the fault is too low.": "破裂按点源处理，沿断层的震动偏低。",
    "The stated range is {}.": "适用范围为 {}。",
    "{} % of the map is outside it.": "图中 {}% 的区域超出该范围。",
    "{} % of the map is outside the range of one of the models.": "图中 {}% 的区域超出某个模型的适用范围。",
    "Landslides, liquefaction and the state of buildings are not considered.": "未考虑滑坡、液化和建筑物状况。",
}


class Words:
    """Call it with an English phrase, and what goes in its braces."""

    def __init__(self, language: str | None, title: str = "") -> None:
        """Choose a language: by default, that of the title."""
        language = language or ("zh" if re.search(r"[\u4e00-\u9fff]", title) else "en")
        self.language = {"zh-cn": "zh", "zh_cn": "zh"}.get(language.lower(), language.lower())
        if self.language not in ("en", "zh"):
            raise unknown("`language`", language, ("en", "zh"))
        self._table: Mapping[str, str] = _CHINESE if self.language == "zh" else {}
        self.comma = "，" if self.language == "zh" else ", "

    def __call__(self, phrase: str, *values: object) -> str:
        translated = self._table.get(phrase, phrase)
        return translated.format(*values) if values else translated

    def within(self, text: str, *phrases: str) -> str:
        """Translate some phrases where they stand in a text that a cube holds. Their braces match numbers."""
        for phrase in phrases:
            pattern = re.escape(phrase).replace(r"\{\}", r"([\d.]+)")
            text = re.sub(pattern, partial(self._of_match, phrase), text)
        return text

    def _of_match(self, phrase: str, match: re.Match[str]) -> str:
        return self(phrase, *match.groups())
