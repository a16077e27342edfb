from ._coded import CodedResult as CodedResult, coded_decode as coded_decode
